"""Mathematics on arrays: oracles, problems, solvers, policies, simulation and measures.

Nothing here touches a file or the network. Names load on first use, so importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lpm_model.errors import DataError, InfeasibleError, InputError, LpmError, NumericalError

if TYPE_CHECKING:
    from lpm_model.limits import Group, Limits, Linear
    from lpm_model.measures import Estimate, Score, lower_partial_moment, target_grid
    from lpm_model.plan import Plan
    from lpm_model.simulation import Simulation, simulate, validate
    from lpm_model.solving import solve

_HOMES = {
    "limits": ("Group", "Limits", "Linear"),
    "measures": ("Estimate", "Score", "lower_partial_moment", "target_grid"),
    "plan": ("Plan",),
    "simulation": ("Simulation", "simulate", "validate"),
    "solving": ("solve",),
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
