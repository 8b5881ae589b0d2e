"""The order of the steps, and the command line. Nothing here decides a number.

    from flows import Study, run_sweep
    Study(returns, target=1.05).decide().weights
    run_sweep("mandate.toml", sweep={"targets": [1.02, 1.06]})

Importing this loads neither Prefect nor MLflow: they load when a flow runs.
"""

from typing import TYPE_CHECKING, Any

from flows import shadows  # noqa: F401  (first, to say why the next import would fail)

# isort: split
import storage  # noqa: F401  (turns telemetry off before Prefect loads)
from flows import moved  # noqa: F401  (lets released modules answer at their old paths)
from flows.api import run_attribution, run_backtest, run_compare, run_explain, run_rebalance, run_sweep

if TYPE_CHECKING:
    from flows.study import Study

__all__ = [
    "Study",
    "run_attribution",
    "run_backtest",
    "run_compare",
    "run_explain",
    "run_rebalance",
    "run_sweep",
]


def __getattr__(name: str) -> Any:
    """`Study` loads the numerical libraries, which `lpm --help` must not wait for."""
    if name == "Study":
        from flows.study import Study

        return Study
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
