"""Whether returns and yields are in percent or decimal. Where that is not clear, the user is asked."""

import re

import numpy as np

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.cells.spacing import PER_YEAR
from storage.readers.market.discount import UNCONVERTED
from storage.readers.market.kinds import ENOUGH, Evidence
from storage.readers.market.layout import Remarks
from storage.readers.market.options import ReadOptions
from storage.readers.phrases import some

# The upper quartile of |return| is surely decimal below the first number, and percent above the second.
_SCALES = {
    "daily": (0.05, 0.2),
    "weekly": (0.1, 0.3),
    "monthly": (0.18, 0.4),
    "quarterly": (0.25, 0.6),
    "yearly": (0.6, 1.2),
}
_PERCENT_WORD = re.compile(r"(?<![\d ])( ?%)|^%|\b(percent|per cent|pct|prozent|pourcent\w*)\b")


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
    smooth = each.shape == "low" and each.size * PER_YEAR[each.frequency or "monthly"] > 0.1
    return "decimal" if each.size < decimal and not smooth else None


def _known_as_discount(each: Evidence, options: ReadOptions) -> bool:
    known = options.known.get(options.rename.get(each.name, each.name))
    return known is not None and known.units == "discount"


def _stated_units(each: Evidence, kind: str, options: ReadOptions, place: str, title: str) -> str | None:
    column, shown = each.column, _shown_units(each, kind)
    if column.percent:
        if options.units in ("decimal", "log"):
            raise DataError(
                f"{column.where(0)}: the numbers have % signs, so --units {options.units} cannot hold."
            )
        if not options.units and not _known_as_discount(each, options):
            return "percent"
    if options.units:
        return options.units
    if _known_as_discount(each, options) and kind == "yields":
        return "discount"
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
        if shown != "decimal" or each.shape != "swings" or len(column.values) < ENOUGH:
            return "percent"
        raise _ask_units(place, each, "are headed as percent but look decimal")
    known = options.known.get(options.rename.get(each.name, each.name))
    if known and known.kind == kind and known.units != "gross":
        in_percent = known.units in ("percent", UNCONVERTED)
        return known.units if shown is None or (shown == "percent") == in_percent else "changed"
    return None


def decide_units(
    found: list[Evidence], kind: str, options: ReadOptions, place: str, title: str, remarks: Remarks
) -> list[str]:
    """The units of columns that are all of one kind."""
    if kind in ("prices", "gains"):
        return ["level" if kind == "prices" else "gross"] * len(found)
    stated = {each: _stated_units(each, kind, options, place, title) for each in found}
    changed = [each for each in found if stated[each] == "changed"]
    if changed and len(changed) == len(found) and len(changed[0].column.values) < 3 * ENOUGH:
        raise _ask_units(place, changed[0], "do not look to be in the units of its earlier files")
    for each in changed:
        long = len(each.column.values) >= 3 * ENOUGH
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
            long = len(each.column.values) >= ENOUGH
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
        yearly = each.middle * PER_YEAR[each.frequency or "monthly"] / (100 if unit == "percent" else 1)
        long = len(each.column.values) >= ENOUGH
        if each.shape == "low" and yearly > 0.2 and not options.kind and (long or yearly > 3):
            raise DataError(
                f"{place}: {each.name!r} would earn a steady {yearly:.0%} a year, so it looks like prices or "
                "yields among returns. Read each kind by itself with --columns and --kind, "
                "or give --kind returns."
            )
        if each.shape == "low" and yearly > 0.08 and long:
            remarks.warn(
                "kind_doubtful",
                f"{each.name!r} was read as returns of a steady {yearly:.0%} a year. "
                "If it is an annual yield "
                "or a price, read it by itself with --columns and --kind.",
                series=[each.name],
                kind="returns",
            )
    if options.units:
        shown = [(each, _shown_units(each, "returns")) for each in found if each.shape == "swings"]
        said = "percent" if options.units == "percent" else "decimal"
        odd = [
            each.name
            for each, unit in shown
            if unit not in (None, said) and len(each.column.values) >= ENOUGH
        ]
        if odd:
            remarks.warn(
                "units_doubtful",
                f"{some(odd)} read as {said}, as --units says, though the numbers look otherwise.",
                series=odd,
                units=said,
            )
