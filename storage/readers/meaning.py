"""What a column's numbers are: prices, returns, gross gains or yields, in percent or decimal.

The user's word comes first, then the headers, then how the asset is already stored, then the numbers
themselves. Whatever is left open is refused with the option that settles it.
"""

import re
from dataclasses import dataclass

import numpy as np

from lpm_model.errors import DataError
from storage.readers import words
from storage.readers.layout import Column, Remarks
from storage.readers.options import ReadOptions
from storage.readers.series import some

# The upper quartile of |return| is surely decimal below the first number, and percent above the second.
_SCALES = {"daily": (0.05, 0.2), "weekly": (0.1, 0.3), "monthly": (0.18, 0.4)}
_PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12}
# Positive levels below this could as well be yields in percent.
_LOW = 20.0
_ENOUGH = 8
_YIELD_NAME = re.compile(
    r"(?<!high )\b(yields?|yld|ytm|rates?|zins\w*|taux|t ?bills?|\w*(ibor|sofr|sonia|eonia|estr|saron)\w*"
    r"|fed ?funds|dff|effr|dtb\d\w*|tb\dms|d?gs\d+\w*|usgg\w+|gt[a-z]*\d+\w*|irx|tnx|tyx|fvx)\b"
    r"|\d ?(y|yr|year|m|mo|month|wk)\b"
)
_PRICE_WORD = re.compile(r"\b(prices?|close|nav|kurse?|cours|precios?|prezzi|exchange|fx)\b")
_PERCENT_WORD = re.compile(r"(?<![\d ])( ?%)|^%|\b(percent|per cent|pct|prozent|pourcent\w*)\b")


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
    enough = len(values) >= _ENOUGH
    noisy = step > 0.8 * spread
    if (
        middle > 0.85
        and middle < 1.15
        and noisy
        and (values[0] != 1 or len(values) > 50)
        and low > 0.5
        and high < 1.6
    ):
        shape = "gains" if len(values) >= 2 * _ENOUGH and low < 1 < high else "open"
    elif middle >= _LOW or (high >= _LOW and low > 0 and step < 0.3 * middle):
        shape = "level"
    elif low < 0 and (step > 0.45 * spread or not enough) and step >= 0.2 * abs(middle):
        shape = "swings"
    elif len(values) > 1 and (step < 0.3 * abs(middle) or (enough and step <= 0.45 * spread)):
        shape = "low"
    else:
        shape = "swings" if low < 0 or (enough and size < 0.2 and noisy) else "open"
    return Evidence(column, frequency, shape, size, float(middle))


def _like_yield(each: Evidence, stem: str) -> bool:
    """Whether a low, smooth column shows more signs of a yield than its height alone."""
    values = each.column.values
    named = f"{words.fold(each.name)} {stem}"
    near_zero = (values <= 0).sum() > 1 or (values.min() < 0.2 and values.max() > 20 * abs(values.min()))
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
    return "prices" if each.column.money else stated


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
        if odd := suspects or [each for each in rest if each.shape == "open" and each.size < 0.2]:
            raise _mixed(place, clear[kind], kind, odd, "yields or returns")
        rounded = [e.name for e in rest if np.allclose(e.column.values, e.column.values.round(4), 0, 1e-9)]
        if rounded:
            remarks.warnings.append(
                f"{some(rounded)} read as prices like the other columns, but low enough to be yields. "
                "If so, read them by themselves with --columns and --kind yields."
            )
    elif kind == "gains":
        if odd := [each for each in rest if not 0.9 < each.middle < 1.1]:
            raise _mixed(place, clear[kind], "gross gains", odd, "something else")
    elif kind != "returns":
        levels = all(each.shape == "low" or len(each.column.values) < _ENOUGH for each in rest)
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
        "yields": [e for e in found if e.shape in ("level", "swings") and len(e.column.values) >= _ENOUGH],
        "gains": [e for e in found if e.shape == "low" and abs(e.middle - 1) > 0.05],
    }[kind]
    if doubted:
        names = some([each.name for each in doubted])
        remarks.warnings.append(f"{names} read as {kind}, as --kind says, though the numbers look otherwise.")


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


def _ask_units(place: str, each: Evidence, why: str = "may be percent or decimal") -> DataError:
    value = each.column.values[np.argmin(np.abs(np.abs(each.column.values) - each.size))]
    return DataError(
        f"{place}: the numbers of {each.name!r} {why}: {value:g} is either {value:g}% or {value * 100:g}%. "
        "Give --units percent or --units decimal, with --columns if the columns differ."
    )


def _shown_units(each: Evidence, kind: str) -> str | None:
    if kind == "yields":
        return "percent" if np.abs(each.column.values).max() > 0.5 else None
    decimal, percent = _SCALES[each.frequency or "monthly"]
    if each.size > percent:
        return "percent"
    # A cash return in percent can be as small as a stock's in decimal.
    smooth = each.shape == "low" and each.size * _PER_YEAR[each.frequency or "monthly"] > 0.1
    return "decimal" if each.size < decimal and not smooth else None


def _stated_units(each: Evidence, kind: str, options: ReadOptions, place: str, title: str) -> str | None:
    column, shown = each.column, _shown_units(each, kind)
    if column.percent:
        if options.units in ("decimal", "log"):
            raise DataError(
                f"{column.where(0)}: the numbers have % signs, so --units {options.units} cannot hold."
            )
        return "percent"
    if options.units:
        return options.units
    text = f"{words.fold(column.header_text)} {title}"
    if kind == "returns" and re.search(r"\b(log|ln|logarithmic) ?(returns?|ret)\b", text):
        raise DataError(
            f"{place} speaks of log returns. Give --units log if they are decimal logarithms of gains, "
            "or else --units percent or --units decimal."
        )
    if _PERCENT_WORD.search(text):
        # A spreadsheet shows 0.012 as 1.2% under a header that says "%".
        if shown == "decimal" and each.shape == "swings" and column.grid.separator is None:
            raise _ask_units(place, each, "are headed as percent but look decimal")
        if shown != "decimal" or each.shape != "swings" or len(column.values) < _ENOUGH:
            return "percent"
        raise _ask_units(place, each, "are headed as percent but look decimal")
    known = options.known.get(options.rename.get(each.name, each.name))
    if known and known.kind == kind and known.units != "gross":
        return (
            known.units if shown is None or (shown == "percent") == (known.units == "percent") else "changed"
        )
    return None


def decide_units(
    found: list[Evidence], kind: str, options: ReadOptions, place: str, title: str, remarks: Remarks
) -> list[str]:
    """The units of columns that are all of one kind."""
    if kind in ("prices", "gains"):
        return ["level" if kind == "prices" else "gross"] * len(found)
    stated = {each: _stated_units(each, kind, options, place, title) for each in found}
    changed = [each for each in found if stated[each] == "changed"]
    if changed and len(changed) == len(found) and len(changed[0].column.values) < 3 * _ENOUGH:
        raise _ask_units(place, changed[0], "do not look to be in the units of its earlier files")
    for each in changed:
        long = len(each.column.values) >= 3 * _ENOUGH
        stated[each] = None if long else options.known[options.rename.get(each.name, each.name)].units
    rest = [each for each in found if stated[each] is None]
    shown = {each: _shown_units(each, kind) for each in rest}
    shared = ""
    if rest:
        largest = max(rest, key=lambda each: (each.shape == "swings", shown[each] == "percent", each.size))
        shared = shown[largest] or ""
        # A few wild stocks do not put the rest in doubt.
        if not shared and sum(shown[e] == "decimal" and e.shape == "swings" for e in rest) >= 0.7 * len(rest):
            shared = "decimal"
        if not shared:
            raise _ask_units(place, largest)
        for each in rest:
            long = len(each.column.values) >= _ENOUGH
            if shown[each] not in (None, shared) and each.shape == "swings" and long:
                raise _ask_units(
                    place, each, f"look {shown[each]} while those of {largest.name!r} look {shared}"
                )
    units = [stated[each] or shared for each in found]
    if kind == "returns":
        _check_returns(found, units, options, place, remarks)
    return units


def _check_returns(
    found: list[Evidence], units: list[str], options: ReadOptions, place: str, remarks: Remarks
) -> None:
    """A smooth column among returns is cash, unless it earns more than cash can."""
    for each, unit in zip(found, units, strict=True):
        yearly = each.middle * _PER_YEAR[each.frequency or "monthly"] / (100 if unit == "percent" else 1)
        long = len(each.column.values) >= _ENOUGH
        if each.shape == "low" and yearly > 0.2 and not options.kind and (long or yearly > 3):
            raise DataError(
                f"{place}: {each.name!r} would earn a steady {yearly:.0%} a year, so it looks like prices or "
                "yields among returns. Read each kind by itself with --columns and --kind, "
                "or give --kind returns."
            )
        if each.shape == "low" and yearly > 0.08 and long:
            remarks.warnings.append(
                f"{each.name!r} was read as returns of a steady {yearly:.0%} a year. "
                "If it is an annual yield "
                "or a price, read it by itself with --columns and --kind."
            )
    if options.units:
        shown = [(each, _shown_units(each, "returns")) for each in found if each.shape == "swings"]
        said = "percent" if options.units == "percent" else "decimal"
        odd = [
            each.name
            for each, unit in shown
            if unit not in (None, said) and len(each.column.values) >= _ENOUGH
        ]
        if odd:
            remarks.warnings.append(
                f"{some(odd)} read as {said}, as --units says, though the numbers look otherwise."
            )
