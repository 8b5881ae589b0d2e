"""What Prefect and MLflow add to a sweep, and what a second worker gains.

The sweep is 3 dates × 11 targets × 2 orders × 2 policies at N = 300, with 20,000 fresh paths. Start-up
(imports, the server, MLflow's tables) is paid before the clock starts. All else in the flow is timed:
scenario files, the report and the logging. No solve is reused.
"""

import shutil
import tempfile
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
from tasks.prepare.binding import bind
from tasks.prepare.recipe import recipe_for

DATES = [date(year, 1, 1) for year in (2009, 2010, 2011)]
GRID = {
    "dates": DATES,
    "targets": np.linspace(1, 1.2, 11).round(2).tolist(),
    "orders": [1, 2],
    "policies": ["open_loop", "affine"],
}
MANDATE = {"target": 1.08, "holdings": {"Cash": 1e6}}


def bare_sweep(workspace: Path, workers: int) -> None:
    """The same solves and validation on a thread pool, with nothing stored, logged or drawn."""
    universe = bind(load_mandate(MANDATE), workspace / "market.duckdb")
    samplers = [Sampler(recipe_for(universe, day, 12)) for day in DATES]
    samples = [(sampler.training(), sampler.fresh(20_000)) for sampler in samplers]

    def one(point: tuple) -> None:
        (training, fresh), target, order, policy = point
        validate(solve(training, target, order, policy, universe.holdings), fresh)

    with one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        list(pool.map(one, product(samples, GRID["targets"], GRID["orders"], GRID["policies"])))


def flow_sweep(workspace: Path, workers: int) -> list[float]:
    for kept in ("solves", "scenarios"):
        shutil.rmtree(workspace / kept, ignore_errors=True)
    result = run_sweep(MANDATE, workspace, sweep=GRID, compute={"workers": workers})
    return [row.fresh.lpm(row.order).value for row in result.rows]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        workspace = Path(name) / "workspace"
        ingest("classes10", workspace)
        run_sweep(MANDATE, workspace, sweep={"targets": 1.05})
        rounds = [
            [
                timed(partial(sweep, workspace, workers))
                for sweep in (flow_sweep, bare_sweep)
                for workers in (1, 2)
            ]
            for _ in range(3)
        ]
    assert all(each[0][1] == each[1][1] for each in rounds), "one worker and two gave different numbers"
    one, two, bare_one, bare = np.median([[seconds for seconds, _ in each] for each in rounds], axis=0)
    header("Work", "Time", "Against", "Ratio")
    for label, slow, fast in (("bare", bare_one, bare), ("through Prefect and MLflow", one, two)):
        row(
            f"Two workers against one, {label}",
            f"{fast:.1f} s",
            f"{slow:.1f} s",
            f"{slow / fast:.2f}× faster",
        )
    row(
        "Through Prefect and MLflow against bare, two workers",
        f"{two:.1f} s",
        f"{bare:.1f} s",
        f"{two / bare:.2f}×",
    )


if __name__ == "__main__":
    main()
