"""A day's place in the mandate's horizons."""

from datetime import date

from lpm_model.errors import InputError
from storage.months import add_months, months_between
from tasks.prepare.mandate.account import Timeline

# A decision this many days before the start's day of the month is nearer to the step before.
_HALF_A_MONTH = 15


def find_step(timeline: Timeline, as_of: date, notes: list[str]) -> tuple[date, int]:
    """The day on which this horizon starts, and the months since. Adds `notes` that say so."""
    months, mode = timeline.horizon.months, timeline.horizon.mode
    if (start := timeline.start) is None:
        notes.append(f"The mandate has no start date, so each decision plans {months} months ahead.")
        return as_of, 0
    if (elapsed := months_between(start, as_of)) < 0:
        raise InputError(f"{timeline.place} starts on {start}, after {as_of}. Change start or the date.")
    early = (add_months(start, elapsed) - as_of).days
    cycle = max(0, elapsed - (early > 0)) // months
    step = min(max(0, elapsed - (early > _HALF_A_MONTH) - cycle * months), months - 1)
    if cycle and not timeline.restarts:
        raise InputError(
            f"{timeline.place}: the horizon ended on {add_months(start, months)}, and "
            'at_horizon_end is "stop", so nothing more is traded. Set a new start, or "restart".'
        )
    begin, end = (add_months(start, each * months) for each in (cycle, cycle + 1))
    then = "trading stops"
    if timeline.restarts:
        then = "a new one starts" if mode == "shrinking" else "the target and floor are reset"
        then += " from that day's wealth"
    if cycle and step == 0:
        notes.append(f"The last horizon has ended, and a new one starts from the wealth on {begin}.")
    notes.append(f"Month {step + 1} of {months} of a {mode} horizon. On {end} {then}.")
    return begin, step
