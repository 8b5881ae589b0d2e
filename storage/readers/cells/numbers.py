"""Numbers in any usual spelling. The decimal mark is decided by column, then over the table."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.errors import DataError
from storage.readers.cells.words import CURRENCIES
from storage.readers.formats.grid import Grid, matches

MISSING = (
    r"^(|\.+|[-–—−]+|\?|n\.? ?/?[ad]\.?|n\.?v\.?|k\.? ?a\.?|nan|nat|null|none|nil|<na>|\\n|missing|no data"
    r"|#n/?a.*|#nv|#n/[bd]|#(value|div/0|ref|num|null|wert|valeur|name)[!?]|\$\$er:.*)$"
)
_SIGNS = rf"(?i)(?:us|[ac]|r|hk|nz)?\p{{Sc}}|{CURRENCIES}|kr\.?|zł|fr\.|%"
_SPACES = r"[\s\pZ'’]"
_SHAPE = (
    rf"^[-+−–(]? ?({_SIGNS})?\pZ?[-+−–(]?[.,]?[\d０-９][\d０-９.,．'’\pZ]*"
    rf"(e[-+]?\d+)?\)?\pZ?({_SIGNS})?[-)]?$"
)
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}
_PROOF = r"{mark}(\d{{1,2}}|\d{{4,}})\D*$|(^|[^\d.,])0?{mark}\d|\d{{4}}{mark}\d+\D*$|{other}\d{{3}}[.,]\d"
_TYPED = r"^-?\d+\.\d+e[-+]?\d+$"

Where = Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, NaN where missing. `percent` and `money` say that cells carried such a sign."""

    values: np.ndarray
    percent: bool = False
    money: bool = False


def looks_like_number(cells: pa.Array) -> np.ndarray:
    return matches(cells, _SHAPE)


def _proofs(cells: pa.Array) -> dict[str, np.ndarray]:
    """For each decimal mark, the cells that can be read with no other."""
    written = ~matches(cells, r"\de0$") & looks_like_number(cells)
    return {
        name: written & matches(cells, _PROOF.format(mark=mark, other=other))
        for name, (mark, other) in _MARKS.items()
    }


def proven_mark(columns: Iterable[pa.Array]) -> str | None:
    """The decimal mark that the first telling column shows, by most of its cells."""
    for cells in columns:
        for part in (cells[:64], cells) if len(cells) > 64 else (cells,):
            counts = {name: int(proof.sum()) for name, proof in _proofs(part).items()}
            if any(counts.values()):
                return max(counts, key=lambda name: counts[name])
    return None


def assumed_mark(cells: pa.Array, separator: str | None, where: Where, remedy: str, scale_free: bool) -> str:
    """The decimal mark where no cell proves one, as in 1.234. Refuses if it could change the result.

    `scale_free` says that a column read a thousand times too small throughout would do no harm.
    """
    numbers = looks_like_number(cells) & ~matches(cells, _TYPED)
    points, commas = (numbers & matches(cells, mark) for mark in (r"\.", ","))
    if separator == "," or not (commas.any() or (points.any() and separator == ";")):
        return "point"
    for name, marked in (("point", points), ("comma", commas)):
        if scale_free and (marked == looks_like_number(cells)).all():
            return name
    at = int(np.argmax(points | commas))
    raise DataError(
        f"{where(at)}: the mark in {cells[at].as_py()!r} may be a decimal mark or a thousands mark, and no "
        f"other number settles it. {remedy}"
    )


def _floats(cells: pa.Array) -> np.ndarray:
    return np.asarray(cells.cast(pa.float64()).fill_null(np.nan))


def plain_floats(columns: Sequence[pa.Array]) -> Iterator[np.ndarray | None]:
    """Each column's values if all are plain numbers. Other cores work ahead of the caller."""

    def read(cells: pa.Array) -> np.ndarray | None:
        with suppress(pa.ArrowInvalid):
            return _floats(cells)
        return None

    with ThreadPoolExecutor(2) as pool:
        yield from pool.map(read, columns)


def _blank(cells: pa.Array, missing: pa.Array) -> pa.Array:
    return pc.if_else(missing, pa.scalar(None, pa.string()), cells)


_COMMON_MISSING = pa.array(["", "NA", "null", "."])


def parse_numbers(
    cells: pa.Array, mark: str, where: Where, missing: str = MISSING, plain: np.ndarray | None = None
) -> Numbers:
    """A column's numbers, with `mark` ("point" or "comma") as the decimal mark, and any `plain_floats`."""
    if mark == "point" and plain is not None:
        return Numbers(_finite(plain, cells, where))
    if mark == "point":
        for attempt in (lambda: cells, lambda: _blank(cells, pc.is_in(cells, _COMMON_MISSING))):
            with suppress(pa.ArrowInvalid):
                return Numbers(_finite(_floats(attempt()), cells, where))
    given = _blank(cells, pc.match_substring_regex(cells, missing, ignore_case=True))
    decimal, thousands = _MARKS[mark]
    percent = money = False
    clean = given
    if pc.any(pc.match_substring_regex(given, r"[^-+\d.,eE]|.-$")).as_py():
        clean, percent, money = _without_signs(given, where)
    grouped = rf"[1-9]\d{{0,2}}(({thousands}| )\d{{2,3}})*({thousands}| )\d{{3}}"
    shape = rf"^[-+]?((\d+|{grouped})({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d+)?$|{_TYPED}"
    wrong = pc.invert(pc.match_substring_regex(clean, shape)).fill_null(False)
    if pc.any(wrong).as_py():
        at = int(np.argmax(np.asarray(wrong)))
        text = cells[at].as_py()
        how = (
            f" with a decimal {mark}, as the others have"
            if matches(pa.array([text]), r"^-?[\d.,]+$")[0]
            else ""
        )
        if unit := re.fullmatch(
            r"[-+(]?\d[\d., ]*([^\W\d][\w./ ]{0,11})|([^\W\d]{1,6})[. ]*\d[\d., ]*", text
        ):
            raise DataError(
                f"{where(at)}: {text!r} is not a number: it has the unit {(unit[1] or unit[2]).strip()!r} "
                "beside it. Write the numbers alone, all in one unit."
            )
        raise DataError(
            f"{where(at)}: {text[:60]!r} is not a number{how}. Correct it, or leave the cell empty."
        )
    plain = pc.replace_substring(pc.replace_substring(clean, thousands[-1], ""), " ", "")
    if mark == "comma":
        typed = pc.match_substring_regex(clean, _TYPED)
        plain = pc.if_else(typed, clean, pc.replace_substring(plain, ",", "."))
    values = _finite(_floats(pc.utf8_ltrim(plain, "+")), cells, where)
    return Numbers(values, percent, money)


def _without_signs(cells: pa.Array, where: Where) -> tuple[pa.Array, bool, bool]:
    """Cells with a plain minus, spaces for thousands marks, and no currency or percent sign."""
    texts = cells
    if pc.any(pc.match_substring_regex(cells, "[０-９％]")).as_py():
        texts = pa.array([text and unicodedata.normalize("NFKC", text) for text in cells.to_pylist()])
    present = texts.fill_null("")
    percent = matches(present, "%")
    bare = matches(present, "[1-9]") & ~percent & looks_like_number(present)
    if percent.any() and bare.any():
        at = int(np.argmax(bare if bare.sum() <= percent.sum() else percent))
        raise DataError(
            f"{where(at)}: some numbers in this column have a % sign and some, like or unlike "
            f"{cells[at].as_py()!r}, have none. Write them all in one way."
        )
    signs = pc.extract_regex(present, rf"(?P<sign>{_SIGNS})").field("sign").fill_null("")
    distinct = [sign for sign in pc.unique(signs).to_pylist() if sign]
    if len(distinct) > 1 and percent.any():
        at = int(np.argmax(np.asarray(pc.equal(signs, distinct[1]))))
        raise DataError(f"{where(at)}: the column mixes {distinct[0]} and {distinct[1]}. Use one unit.")
    for pattern, replacement in (
        (_SIGNS, ""),
        ("[−–]", "-"),
        (_SPACES + "+", " "),
        (r"^ ?\( ?(.*?) ?\) ?$|^ ?([\d., ]*\d) ?-$|^ ?- (.*)$", r"-\1\2\3"),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    texts = pc.utf8_trim_whitespace(texts)
    dashed = pc.and_(pc.equal(texts, "-"), pa.array(~percent))
    return _blank(texts, dashed), bool(percent.any()), bool(distinct) and not percent.any()


def _finite(values: np.ndarray, cells: pa.Array, where: Where) -> np.ndarray:
    if (endless := np.abs(values) > 1e100).any():
        at = int(endless.argmax())
        raise DataError(
            f"{where(at)}: {cells[at].as_py()[:60]!r} is not a finite number. Correct it, "
            "or leave the cell empty."
        )
    return values


def numbers_in(grid: Grid, rows: np.ndarray, columns: list[tuple[int, str]]) -> list[Numbers]:
    """These rows of some named columns, for files that share one decimal mark and take no options."""
    cells = [grid.columns[column].take(pa.array(rows)) for column, _ in columns]
    proven = proven_mark(
        own for own, (column, _) in zip(cells, columns, strict=True) if column not in grid.typed
    )
    parsed = []
    for own, (column, name) in zip(cells, columns, strict=True):

        def where(at: int, column: int = column, name: str = name) -> str:
            return grid.where(int(rows[at]), column, name)

        remedy = "Write the numbers without thousands marks, or with two decimals."
        mark = "point" if column in grid.typed else proven
        parsed.append(
            parse_numbers(own, mark or assumed_mark(own, grid.separator, where, remedy, False), where)
        )
    return parsed
