"""Two routes to problems (8) and (16): `general` through cvxpy, and the `structured` solver."""

from dataclasses import dataclass

from lpm_model.arrays import Array
from lpm_model.policies.plan import Certificate


class NoFeasiblePlan(Exception):
    """A solver has shown that the limits cannot hold on every path."""


@dataclass(frozen=True)
class Solution:
    """A solver's word, still to be checked."""

    coefficients: Array  # θ, (assets, features), in units of w(0)
    bound: float  # the optimal objective, as the solver states it
    is_dual_bound: bool  # whether that figure is a lower bound from duality
    certificate: Certificate


def tolerance(objective: float) -> float:
    """How far a replayed objective may be from the solver's figure."""
    return 5e-8 + 5e-6 * abs(objective)
