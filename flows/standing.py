"""Where a mandate stands on a date: its holdings, and its place in the horizon."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from flows.mandate.values import add_months, months_between, parse_date
from flows.setting import Setting
from lpm_model.arrays import Array
from lpm_model.errors import DataError, InputError, suggest
from storage.decisions import Decision, Record, Situation
from storage.readers import read_holdings

HOLDINGS_SOURCES = ("mandate", "file", "last")
# A custodian's total this far from the drifted one suggests money paid in or out.
_UNEXPLAINED = 0.03


@dataclass(frozen=True)
class Standing:
    situation: Situation
    source: str
    prices: dict[str, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def find_standing(setting: Setting, record: Record, as_of: date, holdings_from: str | None) -> Standing:
    notes: list[str] = []
    warnings: list[str] = []
    last = record.before(f"{as_of:%Y-%m}")
    step = _step(setting, as_of, notes)
    if last and (missed := missed_months([last.month, f"{as_of:%Y-%m}"])):
        warnings.append(
            f"No decision was recorded for {', '.join(missed)}. The last one was for {last.month}."
        )
    holdings, source, prices = _holdings(setting, last, as_of, holdings_from, warnings)
    if holdings.sum() <= 0:
        raise DataError(
            f"The holdings from {source} sum to {holdings.sum():g}. There must be wealth to allocate."
        )
    start_wealth = _start_wealth(setting, record, as_of, step, float(holdings.sum()), warnings)
    return Standing(
        Situation(as_of, step, start_wealth, holdings), source, prices, tuple(notes), tuple(warnings)
    )


def missed_months(months: list[str]) -> list[str]:
    """The months, as YYYY-MM, between the first and last of `months` that are not among them."""
    first, last = parse_date(months[0]), parse_date(months[-1])
    every = (f"{add_months(first, k):%Y-%m}" for k in range(months_between(first, last)))
    return [month for month in every if month not in months]


def _step(setting: Setting, as_of: date, notes: list[str]) -> int:
    mandate = setting.mandate
    if mandate.start is None:
        notes.append(f"The mandate has no start date, so each decision plans {mandate.horizon} months ahead.")
        return 0
    if (elapsed := months_between(mandate.start, as_of)) < 0:
        raise InputError(
            f"{mandate.place} starts on {mandate.start}, after {as_of}. Change start or the date."
        )
    cycle, step = divmod(elapsed, mandate.horizon)
    if cycle and mandate.at_horizon_end == "stop":
        raise InputError(
            f"{mandate.place}: the horizon ended on {add_months(mandate.start, mandate.horizon)}, and "
            'at_horizon_end is "stop", so nothing more is traded. Set a new start, or "restart".'
        )
    end = add_months(mandate.start, (cycle + 1) * mandate.horizon)
    then = "trading stops"
    if mandate.at_horizon_end == "restart":
        then = "a new one starts" if mandate.mode == "shrinking" else "the target and floor are reset"
        then += " from that day's wealth"
    if cycle and step == 0:
        notes.append("The last horizon has ended, and a new one starts from today's wealth.")
    notes.append(f"Month {step + 1} of {mandate.horizon} of a {mandate.mode} horizon. On {end} {then}.")
    return step


def _holdings(
    setting: Setting, last: Decision | None, as_of: date, wanted: str | None, warnings: list[str]
) -> tuple[Array, str, dict[str, float]]:
    """The custodian's file if there is one; else the last decision, unless [holdings] was edited since."""
    mandate = setting.mandate
    if wanted not in (None, *HOLDINGS_SOURCES):
        raise InputError(f"--holdings-from {wanted!r} is not known. {suggest(str(wanted), HOLDINGS_SOURCES)}")
    edited = bool(last and mandate.holdings and last.mandate.get("holdings") != mandate.holdings)
    source = wanted or ("file" if mandate.holdings_file else "last" if last and not edited else "mandate")
    if source == "mandate":
        if not mandate.holdings:
            warnings.append("The mandate has no [holdings], so one unit of money spread evenly is assumed.")
        changed = f", whose holdings have changed since {last.month}" if last and edited else ""
        return setting.holdings, f"the mandate{changed}", {}
    if source == "last":
        if last is None:
            raise InputError(f"There is no decision before {as_of:%Y-%m} to take holdings from. Give them.")
        return _drifted(setting, last, as_of), f"the decision of {last.as_of}, drifted by real returns", {}
    if mandate.holdings_file is None:
        raise InputError("No holdings file is named. Give --holdings FILE, or holdings_file in the mandate.")
    path = Path(mandate.holdings_file)
    statement = read_holdings(path)
    holdings = _in_order(setting, statement.values, str(path))
    if last is not None:
        warnings += _doubts(setting, last, as_of, holdings, path.name)
    prices = {asset: price for asset, price in statement.prices.items() if asset in setting.assets}
    return holdings, f"the custodian's file {path.name}", prices


def _in_order(setting: Setting, values: dict[str, float], place: str) -> Array:
    dust = 1e-6 * abs(sum(values.values()))
    for asset, value in values.items():
        if asset not in setting.assets and abs(value) > dust:
            raise DataError(
                f"{place} holds {value:,.2f} of {asset!r}, which is not among the mandate's assets. "
                f"{suggest(asset, setting.assets)} To sell it, list it in assets with a max_weight of 0."
            )
    return np.array([values.get(asset, 0.0) for asset in setting.assets])


def _drifted(setting: Setting, last: Decision, as_of: date) -> Array:
    values = dict(zip(last.assets, last.holdings_after.tolist(), strict=True))
    return _in_order(setting, values, f"The decision of {last.as_of}") * setting.snapshot.growth(
        last.as_of, as_of
    )


def _doubts(setting: Setting, last: Decision, as_of: date, holdings: Array, name: str) -> list[str]:
    if np.array_equal(holdings, last.situation.holdings):
        return [f"{name} shows the very holdings that {last.month} was decided on. Is it this month's file?"]
    try:
        expected = float(_drifted(setting, last, as_of).sum())
    except DataError:
        return []
    if abs(holdings.sum() / expected - 1) <= _UNEXPLAINED:
        return []
    return [
        f"{name} totals {holdings.sum():,.2f}, where the last decision would have grown to {expected:,.2f}. "
        "If money was paid in or out, set start_wealth, or the target and floor count it as a return."
    ]


def _start_wealth(
    setting: Setting, record: Record, as_of: date, step: int, wealth: float, warnings: list[str]
) -> float:
    """w(0): today's wealth in a horizon's first month, and after that what the record or the mandate says."""
    mandate = setting.mandate
    if step == 0:
        return wealth
    first = f"{add_months(as_of, -step):%Y-%m}"
    earlier = [month for month in record.months() if first <= month < f"{as_of:%Y-%m}"]
    previous = record.load(earlier[-1]) if earlier else None
    latest = record.before(f"{as_of:%Y-%m}")
    # A start_wealth that an earlier decision has already seen belongs to that decision's horizon.
    if mandate.start_wealth and (
        latest is None or latest.mandate.get("start_wealth") != mandate.start_wealth
    ):
        return mandate.start_wealth
    if previous is not None:
        same_horizon = previous.situation.step == months_between(parse_date(first), previous.as_of)
        return previous.situation.start_wealth if same_horizon else float(previous.situation.holdings.sum())
    if mandate.floor is not None or mandate.target_rule == "remaining":
        warnings.append(
            f"No decision is recorded since this horizon began in {first}, so today's wealth stands in for "
            "the wealth then. Set start_wealth to correct the target and the floor."
        )
    return wealth
