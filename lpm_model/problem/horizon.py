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
    """A run of `months`-long cycles. Wealth is measured against its level at the start of the cycle."""

    months: int  # T
    target: float  # γ₀
    mode: str  # "shrinking" or "receding"
    target_rule: str  # "paper" or "remaining"

    def periods(self, step: int) -> int:
        """The months to plan for, `step` months into a cycle."""
        return self.months - step if self.mode == "shrinking" else self.months

    def target_at(self, step: int, growth: float) -> float:
        """γₖ, when wealth has grown by w(k) / w(0) in the cycle.

        The paper's rule asks for γ₀'s pace over the months ahead, whatever has happened. "remaining" also
        asks for what is missing so far: γ₀ w(0) / w(k) when shrinking.
        """
        if self.target_rule == "paper":
            return float(self.target ** (self.periods(step) / self.months))
        return float(self.target ** ((step + self.periods(step)) / self.months) / growth)
