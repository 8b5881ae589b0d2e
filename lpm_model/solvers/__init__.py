"""Two routes to problems (8) and (16): `general` through cvxpy, and the `structured` solver."""

from dataclasses import dataclass

from lpm_model.arrays import Array
from lpm_model.policies.plan import Certificate


class NoFeasiblePlan(Exception):
    """A solver has shown that the limits cannot hold on every path."""


@dataclass(frozen=True)
class Prices:
    """The multipliers: how fast the objective falls as each row or limit is loosened."""

    rows: Array  # of each stage's faces on each path, by unit of w(0), (rows, paths)
    turnover: float = 0.0
    tracking_error: float = 0.0
    cvar: float = 0.0
    # What an asset outside the problem would be priced by. The structured solver alone gives them.
    final: Array | None = None  # of each path's final wealth, (paths,)
    budget: Array | None = None  # of the money that each feature's trades share, (features,)

    def scaled(self, size: float, order: int) -> "Prices":
        """From those of the problem `counted_in` this size."""
        by_money, by_share = size ** (order - 1), size**order
        return Prices(
            by_money * self.rows,
            by_share * self.turnover,
            by_share * self.tracking_error,
            by_money * self.cvar,
        )


@dataclass(frozen=True)
class Solution:
    """A solver's word, still to be checked."""

    coefficients: Array  # θ, (assets, features), in units of w(0)
    bound: float  # the optimal objective, as the solver states it
    is_dual_bound: bool  # whether that figure is a lower bound from duality
    certificate: Certificate
    prices: Prices | None = None


def tolerance(objective: float) -> float:
    """How far a replayed objective may be from the solver's figure."""
    return 5e-8 + 5e-6 * abs(objective)
