"""Goals: what final wealth is measured against. Either kind may be relative to a series."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.portfolio.state import PortfolioState
from lpm_model.problem.horizon import Horizon
from lpm_model.problem.payments import grown


@dataclass(frozen=True)
class GainGoal:
    """The opening wealth must gain `horizon.target`, and each cash flow must earn the same rate.

    Attributes:
        horizon: The months, the gross gain γ₀ over them, and how γₖ follows from it (§4.3).
        least: No plan is given a lower target than this.
    """

    horizon: Horizon
    least: float = 0.0

    @property
    def looks_back(self) -> bool:
        """Whether today's target depends on the returns so far."""
        return self.horizon.target_rule == "remaining"

    def target(self, state: PortfolioState) -> float:
        """γₖ for the whole wealth, before the cash flows ahead."""
        return self.horizon.target_at(state.step, state.growth)

    def owed_on(self, flows: Array, steps: tuple[int, ...]) -> float:
        """What cash flows, (paths, stages + 1), add to the goal, in money."""
        return grown(flows, steps, self.horizon.target ** (1 / self.horizon.months))

    def over_run(self, opening: float, flows: Array) -> float:
        """The goal in money of a run with these monthly cash flows, (months + 1,)."""
        months = len(flows) - 1
        gain = self.horizon.target ** (months / self.horizon.months)
        return max(0.0, float(gain * opening + self.owed_on(np.atleast_2d(flows), (1,) * months)))


@dataclass(frozen=True)
class WealthGoal:
    """A sum of money at the horizon's end. Zero asks only that every withdrawal is paid.

    Attributes:
        horizon: The months. Its target is not used.
        amount: The sum, in the money of the first horizon's start if the goal is relative to a series.
        least: No plan is given a lower target than this.
    """

    horizon: Horizon
    amount: float
    least: float = 0.0

    @property
    def looks_back(self) -> bool:
        return True

    def target(self, state: PortfolioState) -> float:
        return self.amount * state.earlier_gain * state.series_gain / (state.available + state.outside)

    def owed_on(self, flows: Array, steps: tuple[int, ...]) -> float:
        return 0.0

    def over_run(self, opening: float, flows: Array) -> float:
        return self.amount


Goal = GainGoal | WealthGoal


def discounted(goal: Goal, amount: float, step: int, series_gain: float) -> float:
    """What a cash flow `step` months into the horizon is worth at its start, at the goal's own rate."""
    return float(amount / series_gain / goal.horizon.target ** (step / goal.horizon.months))


def moved_base(base: float, wealth: float, amount: float) -> float:
    """The floor's w(0) once a cash flow has changed `wealth`. In an empty account it starts afresh."""
    return base * max(0.0, 1 + amount / wealth) if min(base, wealth) > 0 else max(0.0, wealth + amount)


def plan_target(goal: Goal, state: PortfolioState, flows: Array | None, steps: tuple[int, ...]) -> float:
    """The gross gain γ that today's plan must make on the wealth that it allocates.

    What is outside keeps its value, so the rest must meet the goal for both. `flows` are the cash flows
    ahead, (paths, stages + 1).
    """
    target = goal.target(state)
    target += (target - 1) * state.outside / state.available
    if flows is not None:
        target += goal.owed_on(flows, steps) / state.available
    return max(goal.least, target)
