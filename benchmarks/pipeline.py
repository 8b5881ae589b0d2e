"""What Prefect and MLflow add to a sweep, and what a second worker gains.

The sweep is 3 or 12 dates × 11 targets × 2 orders × 2 policies at N = 300, with 20,000 out-of-sample paths.
Start-up (imports, the server, MLflow's tables) is paid before the clock starts. All else in the flow is
timed: scenario files, the report and the logging. No solve is reused.
"""

import shutil
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.common import header, ingest, row, timed
from flows import run_sweep
from lpm_model import solve, validate
from lpm_model.oracles.sampler import Sampler
from lpm_model.threads import one_blas_thread
from storage.mandate import load_mandate
from tasks.prepare.mandate.setup import bind

SHORT, LONG = ([date(year, 1, 1) for year in range(2009, end)] for end in (2012, 2021))
GRID = {
    "targets": np.linspace(1, 1.2, 11).round(2).tolist(),
    "orders": [1, 2],
    "policies": ["open_loop", "affine"],
}
MANDATE = {"target": 1.08, "holdings": {"Cash": 1e6}}


def bare_sweep(workspace: Path, dates: list[date], workers: int) -> None:
    """The same solves and validation on a thread pool, with nothing stored, logged or drawn."""
    setup = bind(load_mandate(MANDATE), workspace / "market.duckdb")
    samplers = [Sampler(setup.scenarios.recipe(day, 12)) for day in dates]
    samples = [(sampler.training(), sampler.fresh(20_000)) for sampler in samplers]

    def one(point: tuple) -> None:
        (training, unseen), target, order, policy = point
        validate(solve(training, target, order, policy, setup.account.holdings), unseen)

    with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        list(pool.map(one, product(samples, GRID["targets"], GRID["orders"], GRID["policies"])))


def flow_sweep(workspace: Path, dates: list[date], workers: int) -> list[float]:
    for kept in ("solves", "scenarios"):
        shutil.rmtree(workspace / kept, ignore_errors=True)
    result = run_sweep(MANDATE, workspace, sweep=GRID | {"dates": dates}, compute={"workers": workers})
    return [row.fresh.lpm(row.order).value for row in result.rows]


def compare(label: str, sweep: Callable[[int], object], rounds: int) -> None:
    """One worker and two take turns."""
    times = [[timed(partial(sweep, workers)) for workers in (1, 2)] for _ in range(rounds)]
    assert all(one[1] == two[1] for one, two in times), "one worker and two gave different numbers"
    one, two = np.median([[seconds for seconds, _ in each] for each in times], axis=0)
    row(label, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×")


def main() -> None:
    header("Work", "One worker", "Two", "Ratio")
    with tempfile.TemporaryDirectory() as name:
        workspace = Path(name) / "workspace"
        ingest("classes10", workspace)
        run_sweep(MANDATE, workspace, sweep={"targets": 1.05})
        compare("132 solves, bare", partial(bare_sweep, workspace, SHORT), 2)
        compare("132 solves, through Prefect and MLflow", partial(flow_sweep, workspace, SHORT), 2)
        compare("528 solves, bare", partial(bare_sweep, workspace, LONG), 1)
        compare("528 solves, through Prefect and MLflow", partial(flow_sweep, workspace, LONG), 1)


if __name__ == "__main__":
    main()
