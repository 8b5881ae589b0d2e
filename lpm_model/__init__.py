"""Mathematics on arrays: scenario models, the problem, policies, solvers, evaluation and trading.

Nothing here touches a file or the network. Names load on first use, so importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lpm_model import moved  # noqa: F401  (lets released modules answer at their old paths)
from lpm_model.errors import DataError, InfeasibleError, InputError, LpmError, NumericalError

if TYPE_CHECKING:
    from lpm_model.evaluation.measures import Estimate, Score, lower_partial_moment, target_grid
    from lpm_model.evaluation.simulator import Simulation, simulate, validate
    from lpm_model.policies.plan import Plan
    from lpm_model.policies.solving import solve
    from lpm_model.problem.limits import Group, Limits, Linear

_HOMES = {
    "problem.limits": ("Group", "Limits", "Linear"),
    "evaluation.measures": ("Estimate", "Score", "lower_partial_moment", "target_grid"),
    "policies.plan": ("Plan",),
    "evaluation.simulator": ("Simulation", "simulate", "validate"),
    "policies.solving": ("solve",),
}

__all__ = [
    "DataError",
    "Estimate",
    "Group",
    "InfeasibleError",
    "InputError",
    "Limits",
    "Linear",
    "LpmError",
    "NumericalError",
    "Plan",
    "Score",
    "Simulation",
    "lower_partial_moment",
    "simulate",
    "solve",
    "target_grid",
    "validate",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
