"""The investment positions and cash of an OFX or QFX download."""

import math

from lpm_model.errors import DataError
from storage.readers.formats.markup import Record, ofx_records
from storage.readers.holdings.structured import Entries, Entry

_BANKED = ("STMTRS", "CCSTMTRS")
_PARTS = ("INVPOSLIST", "INVPOS", "INVBAL", "INV401KBAL")
# The last three are wanted only so that their values are not taken for the statement's own.
_TAGS = {"OFX", "STATUS", "INVSTMTRS", "SECINFO", *_PARTS, *_BANKED, "INVTRANLIST", "INVOOLIST", "BALLIST"}


def read_ofx(content: str, place: str) -> Entries:
    """Each account's latest statement."""
    records, found = ofx_records(content, place, _TAGS), Entries()
    if not any(each.tag == "INVPOSLIST" for each in records):
        faults = [f"the error {each['MESSAGE'][:200]!r}" for each in records if each["SEVERITY"] == "ERROR"]
        has = next(iter(faults), "transactions or balances only")
        raise DataError(f"{place} is an OFX file with {has}, and no positions. Download it with positions.")
    names: dict[str, tuple[str, str]] = {}
    for each in (each for each in records if each.tag == "SECINFO"):
        first, ticker = (
            names.setdefault(each["UNIQUEID"], (each["TICKER"], each["SECNAME"]))[0],
            each["TICKER"],
        )
        if first and ticker not in ("", first):
            raise DataError(f"{each.where}: {first!r} and {ticker!r} have one identifier. Export a CSV file.")
    statements: list[list[Record]] = []
    for each in records:
        if each.tag in ("INVSTMTRS", *_BANKED):
            statements.append([each])
        elif each.tag in _PARTS and statements:
            statements[-1].append(each)
    statements.sort(key=lambda own: (len(own) > 1, own[0]["DTASOF"]))
    for own in {(own[0]["BROKERID"], own[0]["ACCTID"]): own for own in statements}.values():
        _add_account(found, own, names)
    return found


def _add_account(found: Entries, parts: list[Record], names: dict[str, tuple[str, str]]) -> None:
    account, base, funds = parts[0]["ACCTID"], parts[0]["CURDEF"].upper(), []
    by_tag = {each.tag: each for each in parts}
    if "INVPOSLIST" not in by_tag:
        found.leave(parts[0], f"the account {account!r} lists no positions, so its holdings may be missing")
    for each in (each for each in parts if each.tag == "INVPOS"):
        units, price, value, rate = map(each.number, ("UNITS", "UNITPRICE", "MKTVAL", "CURRATE"))
        if each["POSTYPE"] == "SHORT":
            units, value = -abs(units), -abs(value)
        # Under ORIGCURRENCY the amounts have been converted, and under CURRENCY they have not.
        currency, rate = (each["CURSYM"], rate) if "CURRENCY" in each.fields else (base, 1.0)
        ticker, name = names.get(code := each["UNIQUEID"], ("", ""))
        found.held.append(
            Entry(each, (ticker, code, name), account, value, currency, base, rate, units, price)
        )
        funds += [value] * (price == 1)
    found.total += by_tag["INV401KBAL"].number("TOTAL") if "INV401KBAL" in by_tag else math.nan
    if source := by_tag.get("INVBAL") or by_tag.get("INV401KBAL"):
        cash = source.number("AVAILCASH" if source.tag == "INVBAL" else "CASHBAL")
        # The available cash includes the sweep funds, which may be listed as positions too.
        if all(abs(each - cash) > 0.005 for each in (0, *funds, sum(funds))):
            found.held.append(Entry(source, ("", "", "Cash"), account, cash, base, base))
        if abs(margin := source.number("MARGINBALANCE")) > 0 and margin != cash:
            why = "as brokers differ on whether the cash includes it. Compare the total with the broker's"
            found.leave(source, f"the margin balance of {margin:,.2f} was left out, {why}")
