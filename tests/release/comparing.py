"""How today's JSON may differ from a release's, and how to fail with every difference."""

from fnmatch import fnmatchcase

import pytest

# These keys must stay, but they tell of the run, the code or the wording, and not of the result.
FREE = {"run_id", "report", "orders_file", "made_at", "seconds", "gap", "iterations", "reused", "same_code"}
FREE |= {"warnings", "notes", "Code", "Scenarios", "largest_difference"}


def differences(now, then, place, free=(), scale=1.0):
    """A line for each key of `then` that `now` lacks, and for each value that differs. New keys are allowed.

    Weights must agree to 1e-6, and other figures to 1e-5: money as a share of `scale`, the wealth beside it.
    Under a pattern in `free`, only the keys count.
    """
    is_free = any(fnmatchcase(place, f"{pattern}*") for pattern in free)
    joint = "" if place.endswith(" ") else "."
    if isinstance(then, dict) and isinstance(now, dict):
        wealth = then.get("wealth") or scale
        for key in then:
            if key not in now:
                yield f"{place}{joint}{key} is gone"
            elif key not in FREE:
                yield from differences(now[key], then[key], f"{place}{joint}{key}", free, wealth)
    elif isinstance(then, list) and isinstance(now, list):
        if len(now) != len(then) and not is_free:
            yield f"{place} had {len(then)} items, and now has {len(now)}"
        else:
            for number, pair in enumerate(zip(now, then, strict=False)):
                yield from differences(*pair, f"{place}{joint}{number}", free, scale)
    elif not is_free:
        allowed = then
        if isinstance(then, float):
            margin = 1e-6 if "weights." in place else 1e-5 * (scale if abs(then) > 2 else 1)
            allowed = pytest.approx(then, abs=margin)
        if now != allowed:
            yield f"{place} was {then!r}, and is now {now!r}"


def assert_none(faults):
    """Fail with every line. An `assert` would cut a long list short."""
    if faults := list(faults):
        pytest.fail("\n".join([f"{len(faults)} broken since the release:", *faults]), pytrace=False)
