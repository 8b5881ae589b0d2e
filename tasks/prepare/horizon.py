"""The mandate's horizon, and a decision's place in it: the month, and the wealth that it started from."""

from datetime import date

from lpm_model.errors import InputError
from lpm_model.problem.horizon import Horizon
from storage.mandate import Mandate
from storage.months import add_months, months_between, parse_date
from storage.records.decisions import Record


def horizon_of(mandate: Mandate, mode: str | None = None, target_rule: str | None = None) -> Horizon:
    return Horizon(mandate.horizon, mandate.target, mode or mandate.mode, target_rule or mandate.target_rule)


def find_step(mandate: Mandate, as_of: date, notes: list[str]) -> int:
    """The months since this horizon's start. Adds `notes` that say so."""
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


def find_start_wealth(
    mandate: Mandate, record: Record, as_of: date, step: int, wealth: float, warnings: list[str]
) -> float:
    """w(0): today's wealth in a horizon's first month, and after that what the record or the mandate says."""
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


def find_start_day(mandate: Mandate, record: Record, as_of: date, step: int, start_wealth: float) -> date:
    """The day on which `start_wealth` was the wealth."""
    if step == 0 or mandate.start is None:
        return as_of
    start = add_months(mandate.start, months_between(mandate.start, as_of) - step)
    if start_wealth == mandate.start_wealth:
        return start
    earlier = [month for month in record.months() if f"{start:%Y-%m}" <= month < f"{as_of:%Y-%m}"]
    first = record.load(earlier[0]) if earlier else None
    return first.as_of if first else as_of
