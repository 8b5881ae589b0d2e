"""The mandate's horizon, and a day's place in it."""

from datetime import date

from lpm_model.errors import InputError
from lpm_model.problem.horizon import Horizon
from storage.mandate import Mandate
from storage.months import add_months, months_between

# A decision this many days before the start's day of the month is nearer to the step before.
_HALF_A_MONTH = 15


def horizon_of(mandate: Mandate, mode: str | None = None, target_rule: str | None = None) -> Horizon:
    """With a goal in money, its target is not used."""
    return Horizon(
        mandate.horizon, mandate.target or 1.0, mode or mandate.mode, target_rule or mandate.target_rule
    )


def find_step(mandate: Mandate, as_of: date, notes: list[str]) -> tuple[date, int]:
    """The day on which this horizon starts, and the months since. Adds `notes` that say so."""
    if (start := mandate.start) is None:
        notes.append(f"The mandate has no start date, so each decision plans {mandate.horizon} months ahead.")
        return as_of, 0
    if (elapsed := months_between(start, as_of)) < 0:
        raise InputError(f"{mandate.place} starts on {start}, after {as_of}. Change start or the date.")
    early = (add_months(start, elapsed) - as_of).days
    cycle = max(0, elapsed - (early > 0)) // mandate.horizon
    step = min(max(0, elapsed - (early > _HALF_A_MONTH) - cycle * mandate.horizon), mandate.horizon - 1)
    if cycle and mandate.at_horizon_end == "stop":
        raise InputError(
            f"{mandate.place}: the horizon ended on {add_months(start, mandate.horizon)}, and "
            'at_horizon_end is "stop", so nothing more is traded. Set a new start, or "restart".'
        )
    begin, end = (add_months(start, each * mandate.horizon) for each in (cycle, cycle + 1))
    then = "trading stops"
    if mandate.at_horizon_end == "restart":
        then = "a new one starts" if mandate.mode == "shrinking" else "the target and floor are reset"
        then += " from that day's wealth"
    if cycle and step == 0:
        notes.append(f"The last horizon has ended, and a new one starts from the wealth on {begin}.")
    notes.append(f"Month {step + 1} of {mandate.horizon} of a {mandate.mode} horizon. On {end} {then}.")
    return begin, step
