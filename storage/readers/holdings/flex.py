"""The open positions and cash of a Flex XML report of Interactive Brokers."""

import math
from collections import defaultdict

from lpm_model.errors import DataError
from storage.readers.formats.markup import Record, xml_records
from storage.readers.holdings.structured import Entries, Entry

_EQUITY = "EquitySummaryByReportDateInBase"
_TAGS = {"FlexStatement", "AccountInformation", "OpenPositions", "OpenPosition", "CashReportCurrency"}
_TAGS |= {_EQUITY, "ConversionRate"}
# Their gains are settled in cash, and their stated value is a notional amount.
_NOTIONAL = ("FUT", "CFD", "FXCFD")

_FIGURES = ("position", "markPrice", "positionValue", "multiplier", "fxRateToBase")


def _day(text: str) -> str:
    """The date in a form that sorts. One that does not begin with its year is left to the file's order."""
    return digits if (digits := text.replace("-", "")).isdecimal() else ""


def _latest(records: list[Record]) -> list[Record]:
    last = max((each["reportDate"] for each in records[::-1]), key=_day, default="")
    return [each for each in records if each["reportDate"] in (last, "")]


def read_flex(content: str, place: str) -> Entries:
    """Each account's latest statement, in its base currency."""
    statements, found = dict[Record, dict[str, list[Record]]](), Entries()
    for each in xml_records(content, place, _TAGS):
        if each.tag == "FlexStatement" or not statements:
            statements[each] = parts = defaultdict[str, list[Record]](list)
        parts[each.tag].append(each)
    if not any(own["OpenPositions"] or own["OpenPosition"] for own in statements.values()):
        raise DataError(f"{place} is a Flex report with no positions. Add Open Positions to its query.")
    latest = {each["accountId"]: each for each in sorted(statements, key=lambda each: _day(each["toDate"]))}
    for each in latest.values():
        _add_account(found, each, statements[each])
    return found


def _without_lots(positions: list[Record]) -> list[Record]:
    """Lots count only where no summary stands for them."""
    keys = {each: (each["accountId"], each["conid"], each["symbol"], each["currency"]) for each in positions}
    levels = {each: each["levelOfDetail"].upper() or "LOT" * bool(each["openDateTime"]) for each in positions}
    summed = {keys[each] for each in positions if levels[each] != "LOT"}
    return [each for each in positions if levels[each] != "LOT" or keys[each] not in summed]


def _add_account(found: Entries, statement: Record, parts: dict[str, list[Record]]) -> None:
    positions, equity = _without_lots(_latest(parts["OpenPosition"])), _latest(parts[_EQUITY])[-1:]
    rates = {each["fromCurrency"]: each.number("rate") for each in _latest(parts["ConversionRate"])}
    rates |= {each["currency"]: each.number("fxRateToBase") for each in positions if each["fxRateToBase"]}
    named = [each["currency"] for each in (*parts["AccountInformation"], *equity)]
    base = next(filter(None, [*named, *(code for code, rate in rates.items() if rate == 1)]), "")
    for each in positions:
        units, price, value, multiplier, rate = map(each.number, _FIGURES)
        names = (each["symbol"], each["isin"] or each["cusip"], each["description"])
        kind, code, account = (
            each["assetCategory"],
            each["currency"],
            each["accountId"] or statement["accountId"],
        )
        if math.isnan(value) and kind in ("STK", "FUND", "OPT"):
            value = units * price * (multiplier if kind == "OPT" else 1.0)
        rate = rate if rate > 0 else rates.get(code, math.nan)
        if kind in _NOTIONAL:
            found.leave(each, f"{names[0]!r} was left out, as its value of {value:,.2f} is a notional amount")
        else:
            found.held.append(Entry(each, names, account, value, code, base, rate, units, price, multiplier))
    report = [each for each in parts["CashReportCurrency"] if each["endingCash"]]
    whole = [(each, "endingCash") for each in report if each["currency"] == "BASE_SUMMARY"]
    whole = whole or [(each, "cash") for each in equity if each["cash"]]
    for each, key in whole or [(each, "endingCash") for each in report]:
        code, rate = (base, 1.0) if whole else (each["currency"], rates.get(each["currency"], math.nan))
        if cash := each.number(key):
            found.held.append(Entry(each, ("", "", "Cash"), statement["accountId"], cash, code, base, rate))
    if not (whole or report):
        found.leave(statement, "the report gives no cash. Add Cash Report to its query")
    accrued = (each.number(key) for each in equity for key in each.fields if key.endswith("Accruals"))
    found.total += (equity[0].number("total") if equity else math.nan) - sum(filter(math.isfinite, accrued))
