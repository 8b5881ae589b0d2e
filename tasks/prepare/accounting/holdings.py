"""What is held on the day of a decision: by the custodian's file, the last decision or the mandate."""

import math
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from lpm_model.errors import DataError, InputError, suggest
from lpm_model.notices import Notice
from storage.readers.holdings import Holding
from storage.records.book import Balance
from storage.records.decisions import Decision
from tasks.prepare.accounting.custodian import read_statement, unread_assets
from tasks.prepare.accounting.drift import Drift
from tasks.prepare.mandate.account import Account

HOLDINGS_SOURCES = ("mandate", "file", "last")
_DUST = 1e-6
_TOLD_AGAIN = ("statement_cash", "encoding_guessed")  # of the reader's notes, those that a decision keeps


@dataclass(frozen=True)
class Held:
    balance: Balance
    source: str  # a phrase, and a `Notice` whose code tells the kind
    drifted_from: Decision | None = None
    prices: dict[str, float] = field(default_factory=dict)  # of a unit, where the custodian gave one
    securities: dict[str, list[Holding]] = field(default_factory=dict)  # by asset, in the order of trading
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    additions: bool = False  # [holdings] brings a new position into drifted holdings


def find_holdings(
    account: Account, drift: Drift, last: Decision | None, as_of: date, wanted: str | None
) -> Held:
    """The custodian's file if there is one; else the last decision, unless [holdings] was edited since."""
    if wanted not in (None, *HOLDINGS_SOURCES):
        raise InputError(f"--holdings-from {wanted!r} is not known. {suggest(str(wanted), HOLDINGS_SOURCES)}")
    edited = last is not None and _is_edited(account, last)
    source = wanted or ("file" if account.file else "last" if last and not edited else "mandate")
    if source == "mandate":
        return _from_mandate(account, last if edited else None)
    if source == "last":
        if last is None:
            raise InputError(f"There is no decision before {as_of:%Y-%m} to take holdings from. Give them.")
        return _from_decision(account, drift, last, as_of)
    if account.file is None:
        raise InputError("No holdings file is named. Give --holdings FILE, or holdings_file in the mandate.")
    return from_file(account, Path(account.file), as_of)


def from_file(account: Account, path: Path, as_of: date) -> Held:
    statement, securities = read_statement(account, path, as_of)
    values = {name: sum(each.value for each in own) for name, own in securities.items()}
    prices = {name: price for name, own in securities.items() if (price := own[0].price)}
    notes = [each for each in statement.notes if Notice.of(each).code in _TOLD_AGAIN]
    total = sum(values.values())
    if not math.isclose(total, sum(statement.values.values()), rel_tol=1e-5):
        notes.append(
            f"At the latest ingested rates, {path.name} comes to {total:,.2f} "
            f"{account.data.exchange.currency}."
        )
    warnings = (*statement.warnings, *unread_assets(account, statement, path))
    warnings += tuple(account.data.exchange.doubts(account.data.exchange.used, as_of))
    balance = _known(account, Balance(values), str(path))
    source = Notice("from_statement", f"the custodian's file {path.name}")
    return Held(balance, source, None, prices, securities, tuple(notes), warnings)


def _is_edited(account: Account, last: Decision) -> bool:
    """Whether [holdings] gives another sum for an asset that both have. Assets may come and go."""
    now, then = account.stated, last.mandate.get("holdings") or {}
    common = set(account.columns.assets) & set(last.assets)
    changed = (now.get(name, now.get("*", 0)) != then.get(name, then.get("*", 0)) for name in common)
    return bool(now) and any(changed)


def _from_mandate(account: Account, edited_since: Decision | None) -> Held:
    given = account.stated
    aside = {name: given[name] for name in account.rules.set_aside if name in given}
    balance = Balance(dict(zip(account.columns.assets, account.holdings.tolist(), strict=True)) | aside)
    if edited_since:
        text = (
            f"[holdings] has changed since {edited_since.month}, so it is taken as today's holdings. To go "
            "on from the last decision instead, give --holdings-from last."
        )
        warning = Notice("holdings_edited", text, since=edited_since.month)
        source = f"the mandate, whose holdings have changed since {edited_since.month}"
        return Held(balance, Notice("from_edited_mandate", source), warnings=(warning,))
    text = "The mandate has no [holdings], so one unit of money spread evenly is assumed."
    warnings = () if given else (Notice("no_holdings", text),)
    return Held(balance, Notice("from_mandate", "the mandate"), warnings=warnings)


def _from_decision(account: Account, drift: Drift, last: Decision, as_of: date) -> Held:
    balance, place = drift.after(last, as_of), f"The decision of {last.as_of}"
    for name in (name for name, value in balance.values.items() if math.isnan(value)):
        raise DataError(
            f"{place} holds {name!r}, whose gain from then to {as_of} the market data does not give. Ingest "
            "the missing dates, or give the custodian's file with --holdings."
        )
    given, then = account.stated, last.mandate.get("holdings") or {}
    added = {
        name: value
        for name, value in given.items()
        if value and name != "*" and name not in then and name not in balance.values
    }
    outside = [name for name in account.rules.outside if name in balance.values]
    valued = {name: given[name] for name in outside if given.get(name, then.get(name)) != then.get(name)}
    warnings = [
        Notice(
            "holding_added",
            f"[holdings] has {value:,.2f} of {name!r}, which joins the portfolio. If it was a contribution, "
            f"record it with --paid {value:.2f}, or the target and floor count it as a return.",
            asset=name,
            amount=value,
        )
        for name, value in added.items()
    ]
    known = _known(account, Balance(balance.values | added | valued, balance.unspent), place)
    source = f"the decision of {last.as_of}, drifted by real returns"
    # A value that the user has just stated is where later drift starts from.
    return Held(known, source, None if valued else last, warnings=tuple(warnings), additions=bool(added))


def _known(account: Account, balance: Balance, place: str) -> Balance:
    """The balance with every asset in order, and then what [book] sets aside."""
    values, aside = balance.values, account.rules.set_aside
    for asset, value in values.items():
        if asset not in (*account.columns.assets, *aside) and abs(value) > _DUST * abs(balance.total):
            raise DataError(
                f"{place} holds {value:,.2f} of {asset!r}, which is not among the mandate's assets. "
                f"{suggest(asset, account.columns.assets)} Under [book], list it in closed to sell it, in "
                "outside to keep it and count it toward wealth, or in written_off."
            )
    ordered = {asset: values.get(asset, 0.0) for asset in account.columns.assets}
    return Balance(ordered | {name: values[name] for name in aside if values.get(name)}, balance.unspent)
