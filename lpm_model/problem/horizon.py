"""Shrinking and receding horizons, §4.3: the problem to solve at each month of a mandate."""

from dataclasses import dataclass


def steps_of(months: int, step_months: int) -> tuple[int, ...]:
    """The months between a plan's trades.

    The first step is cut short, so that the last ends with the horizon.
    """
    whole, rest = divmod(months, step_months)
    return (rest,) * bool(rest) + (step_months,) * whole


@dataclass(frozen=True)
class Horizon:
    """The investment horizon, its target, and how both change as the months pass (§4.3).

    When one horizon ends the next begins. Wealth is measured against its level at the horizon's start.

    Attributes:
        months: T, the horizon's length.
        target: γ₀, the gross gain wanted over it.
        mode: "shrinking" plans to a fixed end date. "receding" always plans `months` ahead.
        target_rule: "paper" asks for γ₀'s rate over the months ahead, whatever has happened. "remaining" also
            asks for any shortfall so far to be made up.
    """

    months: int
    target: float
    mode: str
    target_rule: str

    def periods(self, step: int) -> int:
        """Count the months that a plan covers.

        Args:
            step: k, the months since the horizon's start.

        Returns:
            T − k if the horizon shrinks, and T if it recedes.
        """
        return self.months - step if self.mode == "shrinking" else self.months

    def target_at(self, step: int, growth: float) -> float:
        """Compute the target of a plan that is made part-way through the horizon.

        With the rule "remaining" and a shrinking horizon, it is γ₀ w(0) / w(k).

        Args:
            step: k, the months since the horizon's start.
            growth: w(k) / w(0), the gross gain so far.

        Returns:
            γₖ, the gross gain wanted over the months that the plan covers.
        """
        if self.target_rule == "paper":
            return float(self.target ** (self.periods(step) / self.months))
        return float(self.target ** ((step + self.periods(step)) / self.months) / growth)
