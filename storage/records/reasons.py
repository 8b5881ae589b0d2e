"""What a decision keeps to explain itself: why its weights changed, and what stresses would cost."""

from dataclasses import dataclass

from lpm_model.arrays import Array

CAUSES = ("drift", "cash_flows", "progress", "estimates", "mandate")


@dataclass(frozen=True)
class Changes:
    """From the last decision's weights to this one's.

    Attributes:
        since: The last decision's month.
        before: Its weights of today's assets, (assets,).
        by_cause: Each of `CAUSES`, in order. They sum to the change, (causes, assets).
        is_whole: Whether every cause could be told from the next.
    """

    since: str
    before: Array
    by_cause: Array
    is_whole: bool


@dataclass(frozen=True)
class StressTest:
    """Returns of weights that are held through it. `named` is one of the mandate's, and not from history."""

    name: str
    months: int
    named: bool
    now: float
    after: float
    mix: float | None
