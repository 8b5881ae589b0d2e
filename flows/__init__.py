"""The order of the steps, and the command line. Nothing here decides a number.

    from flows import run_sweep
    result = run_sweep("mandate.toml", sweep={"targets": [1.02, 1.06]})

Importing this loads neither Prefect nor MLflow: they load when a flow runs.
"""

from flows import shadows  # noqa: F401  (first, to say why the next import would fail)

# isort: split
import storage  # noqa: F401  (turns telemetry off before Prefect loads)
from flows import moved  # noqa: F401  (lets released modules answer at their old paths)
from flows.api import run_attribution, run_backtest, run_compare, run_explain, run_rebalance, run_sweep

__all__ = ["run_attribution", "run_backtest", "run_compare", "run_explain", "run_rebalance", "run_sweep"]
