"""Goals: what final wealth is measured against. Either kind may be relative to a series."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.portfolio.state import PortfolioState
from lpm_model.problem.horizon import Horizon
from lpm_model.problem.payments import grown


@dataclass(frozen=True)
class GainGoal:
    """A target return: the opening wealth must gain `horizon.target`, and each cash flow the same rate.

    Attributes:
        horizon: The months, the gross gain γ₀ over them, and how γₖ follows from it (§4.3).
        least: The lowest target that a plan is given, as a gross gain.
    """

    horizon: Horizon
    least: float = 0.0

    @property
    def looks_back(self) -> bool:
        """Whether today's target depends on the returns so far."""
        return self.horizon.target_rule == "remaining"

    def target(self, state: PortfolioState) -> float:
        """Compute today's target, before the cash flows ahead are allowed for.

        Args:
            state: The portfolio on the day of the decision.

        Returns:
            γₖ, the gross gain that the whole wealth must make over the months ahead.
        """
        return self.horizon.target_at(state.step, state.growth)

    def owed_on(self, flows: Array, steps: tuple[int, ...]) -> float:
        """Compute what future cash flows add to the goal, as each must earn the target rate.

        Args:
            flows: Cash flows in money, (paths, stages + 1).
            steps: The months of each stage.

        Returns:
            The addition to the goal, in money.
        """
        return grown(flows, steps, self.horizon.target ** (1 / self.horizon.months))

    def over_run(self, opening: float, flows: Array) -> float:
        """Compute the final wealth that a backtest run must reach.

        Args:
            opening: The run's opening wealth, in money.
            flows: Its monthly cash flows, in money, (months + 1,).

        Returns:
            The goal in money, which is never negative.
        """
        months = len(flows) - 1
        gain = self.horizon.target ** (months / self.horizon.months)
        return max(0.0, float(gain * opening + self.owed_on(np.atleast_2d(flows), (1,) * months)))


@dataclass(frozen=True)
class WealthGoal:
    """A target wealth: a sum of money at the horizon's end. Zero asks only that every withdrawal is paid.

    Attributes:
        horizon: The months. Its target is not used.
        amount: The sum, in the money of the first horizon's start if the goal is relative to a series.
        least: The lowest target that a plan is given, as a gross gain.
    """

    horizon: Horizon
    amount: float
    least: float = 0.0

    @property
    def looks_back(self) -> bool:
        """Whether today's target depends on the returns so far. For a sum of money it always does."""
        return True

    def target(self, state: PortfolioState) -> float:
        """Compute today's target, before the cash flows ahead are allowed for.

        Args:
            state: The portfolio on the day of the decision.

        Returns:
            γₖ, the goal as a multiple of today's whole wealth.
        """
        return self.amount * state.earlier_gain * state.series_gain / (state.available + state.outside)

    def owed_on(self, flows: Array, steps: tuple[int, ...]) -> float:
        """Compute what future cash flows add to the goal.

        Args:
            flows: Cash flows in money, (paths, stages + 1).
            steps: The months of each stage.

        Returns:
            Zero, as a sum of money does not depend on them.
        """
        return 0.0

    def over_run(self, opening: float, flows: Array) -> float:
        """Give the final wealth that a backtest run must reach.

        Args:
            opening: The run's opening wealth. It is not used.
            flows: Its monthly cash flows. They are not used.

        Returns:
            `amount`.
        """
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
