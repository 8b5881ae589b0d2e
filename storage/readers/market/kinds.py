"""What a column's numbers are: prices, returns, gross gains or yields.

The user's word comes first, then the headers, then how the asset is already stored, then the numbers
themselves. Whatever is left open is refused with the option that settles it.
"""

import re
from dataclasses import dataclass

import numpy as np

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.market.layout import Column, Remarks
from storage.readers.market.options import ReadOptions
from storage.readers.phrases import some

# Positive levels below this could as well be yields in percent.
_LOW = 20.0
ENOUGH = 8
_YIELD_NAME = re.compile(
    r"(?<!high )\b(yields?|yld|ytm|rates?|zins\w*|taux|t ?bills?|\w*(ibor|sofr|sonia|eonia|estr|saron)\w*"
    r"|fed ?funds|dff|effr|dtb\d\w*|tb\dms|d?gs\d+\w*|usgg\w+|gt[a-z]*\d+\w*|irx|tnx|tyx|fvx)\b"
    r"|\d ?(y|yr|year|m|mo|month|wk)\b"
)
_PRICE_WORD = re.compile(r"\b(prices?|close|nav|kurse?|cours|precios?|prezzi|exchange|fx)\b")


@dataclass(frozen=True, eq=False)
class Evidence:
    """A column, its frequency, and the `shape` of its numbers.

    "swings": about zero, as returns do. "gains": about one. "level": smooth and too high for a yield.
    "low": smooth and low. "open": too few or too irregular to say.
    """

    column: Column
    frequency: str | None
    shape: str
    size: float
    middle: float

    @property
    def name(self) -> str:
        return self.column.name


def weigh(column: Column, frequency: str | None) -> Evidence:
    values = column.values
    picks = np.arange(0, max(len(values) - 1, 1), max(len(values) // 600, 1))
    sample = values[picks] if len(values) > 600 else values
    low, middle, high = np.sort(sample)[[len(sample) // 10, len(sample) // 2, -1 - len(sample) // 10]]
    moved = np.abs(sample[sample != 0])
    size = float(np.sort(moved)[3 * len(moved) // 4]) if len(moved) else 0.0
    step = float(np.abs(values[picks + 1] - values[picks]).mean()) if len(values) > 1 else 0.0
    spread = float(np.abs(sample - middle).mean())
    enough = len(values) >= ENOUGH
    # Independent draws step by about 1.4 times their spread, and a random walk by far less.
    noisy = step > 0.75 * spread
    about_one = 0.85 < middle < 1.15 and low > 0.5 and high < 1.6 and (values[0] != 1 or len(values) > 50)
    smooth = len(values) > 1 and step < 0.4 * abs(middle)
    if about_one and noisy:
        shape = "gains" if len(values) >= 2 * ENOUGH and low < 1 < high and step > spread else "open"
    elif middle >= _LOW or (low > 0 and smooth and (high >= _LOW or values.max() > 1.5 * _LOW)):
        shape = "level"
    elif smooth or (enough and step <= 0.45 * spread):
        shape = "low"
    elif (low < 0 and (noisy or not enough)) or (enough and size < 0.2 and noisy):
        shape = "swings"
    else:
        shape = "open"
    return Evidence(column, frequency, shape, size, float(middle))


def _is_rounded(values: np.ndarray) -> bool:
    """Yields are quoted to a few decimals, and adjusted prices seldom are."""
    return np.allclose(values, values.round(4), rtol=0, atol=1e-9)


def _like_yield(each: Evidence, stem: str) -> bool:
    """Whether a low, smooth column shows more signs of a yield than its height alone."""
    values = each.column.values
    named = f"{words.fold(each.name)} {stem}"
    near_zero = (values <= 0).sum() > 1 or (
        values.min() < 0.2 and values.max() > 20 * abs(values.min()) and _is_rounded(values)
    )
    return bool(
        each.column.percent or near_zero or (_YIELD_NAME.search(named) and not _PRICE_WORD.search(named))
    )


def _stated_kind(each: Evidence, options: ReadOptions, stem: str) -> str | None:
    """The kind that the store or the header gives, where the numbers do not contradict it."""
    stated = words.KIND_OF_FIELD.get(words.field_of(each.column.heading.field) or "")
    if known := options.known.get(options.rename.get(each.name, each.name)):
        kind = "gains" if known.units == "gross" else known.kind
        if stated in (None, kind) or (stated, kind) == ("prices", "yields"):
            fits = {"swings": ("returns", "yields"), "gains": ("gains",), "level": ("prices",)}
            if kind in fits.get(each.shape, (kind,)):
                return kind
    if (
        stated == "prices"
        and each.shape in ("low", "open")
        and _like_yield(each, stem)
        and (_YIELD_NAME.search(f"{words.fold(each.name)} {stem}") or each.column.percent)
    ):
        return None
    if stated == "returns" and each.shape in ("level", "gains", "low"):
        return None
    if stated == "gains" and not 0.5 < each.middle < 1.5:
        return None
    return "prices" if each.column.money or (each.column.heading.is_bar and not stated) else stated


def _mixed(
    place: str, first: list[Evidence], first_kind: str, second: list[Evidence], second_kind: str
) -> DataError:
    return DataError(
        f"{place} mixes kinds: {some([each.name for each in first], 3)} read as {first_kind}, but "
        f"{some([each.name for each in second], 3)} as {second_kind}. "
        "Read each kind by itself with --columns "
        "and --kind, or give --kind alone if all are of one kind."
    )


def _settle_rest(
    rest: list[Evidence], clear: dict[str, list[Evidence]], place: str, title: str, remarks: Remarks
) -> str:
    """The kind of the columns that do not show their own: that of the others, if they fit it."""
    suspects = [each for each in rest if _like_yield(each, title if len(rest) == 1 and not clear else "")]
    kind = next(iter(clear), None)
    if kind == "prices":
        irregular = [e for e in rest if e.shape == "open" and (e.size < 0.2 or e.column.values.min() < 0)]
        if odd := suspects or irregular:
            raise _mixed(place, clear[kind], kind, odd, "yields or returns")
        rounded = [e.name for e in rest if e.shape == "open" or _is_rounded(e.column.values)]
        if rounded and not words.are_currencies([each.name for each in (*clear[kind], *rest)]):
            remarks.warn(
                "kind_doubtful",
                f"{some(rounded)} read as prices like the other columns, "
                "but low enough to be yields or returns. "
                "If so, read them by themselves with --columns and --kind.",
                series=rounded,
                kind=kind,
            )
    elif kind == "gains":
        if odd := [each for each in rest if not 0.9 < each.middle < 1.1]:
            raise _mixed(place, clear[kind], "gross gains", odd, "something else")
    elif kind != "returns":
        levels = all(each.shape == "low" or len(each.column.values) < ENOUGH for each in rest)
        based = all(each.column.values[0] in (1, 10) and len(each.column.values) > 1 for each in rest)
        if levels and not suspects and (based or _PRICE_WORD.search(title)):
            return "prices"
        if re.search(r"\b(returns?|renditen?)\b(?! index)", title) and all(each.size < 0.2 for each in rest):
            return "returns"
        each = (suspects or rest)[0]
        raise DataError(
            f"{place}: the numbers of {each.name!r} (around {each.middle:.4g}) do not show what they are. "
            "Give "
            "--kind yields for annual interest rates, or --kind prices, --kind returns or --kind gains."
        )
    return kind


def _check_stated(found: list[Evidence], kind: str, place: str, remarks: Remarks) -> None:
    """Refuse a --kind that the numbers rule out."""
    impossible = {
        "returns": [e for e in found if e.shape == "level" and e.middle > 50 and len(e.column.values) > 1],
        "gains": [e for e in found if not 0.3 < e.middle < 3],
        "yields": [e for e in found if e.middle > 75],
    }.get(kind, [])
    for each in impossible[:1]:
        raise DataError(
            f"{place}: the numbers of {each.name!r} (around {each.middle:.4g}) cannot be {kind}. "
            "Correct --kind, or choose the columns of that kind with --columns."
        )
    doubted = {
        "prices": [e for e in found if e.shape == "gains" or (e.shape == "low" and _like_yield(e, ""))],
        "returns": [e for e in found if e.shape in ("gains", "level")],
        "yields": [e for e in found if e.shape in ("level", "swings") and len(e.column.values) >= ENOUGH],
        "gains": [e for e in found if e.shape == "low" and abs(e.middle - 1) > 0.05],
    }[kind]
    if doubted:
        names = [each.name for each in doubted]
        remarks.warn(
            "kind_doubtful",
            f"{some(names)} read as {kind}, as --kind says, though the numbers look otherwise.",
            series=names,
            kind=kind,
        )


def decide_kinds(
    found: list[Evidence], options: ReadOptions, place: str, title: str, remarks: Remarks
) -> list[str]:
    """Each column's kind. `title` is the folded text above the table, with the file's name."""
    if options.kind:
        _check_stated(found, options.kind, place, remarks)
        return [options.kind] * len(found)
    kinds = {each: _stated_kind(each, options, title if len(found) == 1 else "") for each in found}
    clear: dict[str, list[Evidence]] = {}
    for each in found:
        shown = {"swings": "returns", "gains": "gains", "level": "prices"}.get(each.shape)
        if each.column.percent and shown != "returns":
            shown = None
        # A few yields about zero swing as returns do.
        if (
            shown == "returns"
            and len(each.column.values) < 3 * ENOUGH
            and _YIELD_NAME.search(words.fold(each.name))
        ):
            shown = None
        if kinds[each] is None and shown:
            kinds[each] = shown
            clear.setdefault(shown, []).append(each)
    if len(clear) > 1:
        (first_kind, first), (second_kind, second) = list(clear.items())[:2]
        raise _mixed(place, first, first_kind, second, second_kind)
    rest = [each for each in found if kinds[each] is None]
    settled = ""
    if rest:
        if not clear and options.units and all(each.shape == "open" for each in rest):
            clear = {"returns": rest} if len(rest[0].column.values) > 1 else {}
        settled = _settle_rest(rest, clear, place, title, remarks)
    return [kinds[each] or settled for each in found]
