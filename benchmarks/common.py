"""What the benchmarks share: the real data beside the checkout, timing, and table rows."""

import platform
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment
from lpm_model.oracles import Bootstrap
from lpm_model.oracles.sampler import Sampler
from lpm_model.solvers.structured import warm
from storage.mandate import load_mandate
from storage.market import Market
from storage.readers import ReadOptions, read_file
from storage.records.decisions import Record
from storage.records.scenarios import ensure
from storage.workspace import Workspace
from tasks.ingest import News
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.decision import prepare_month
from tasks.prepare.mandate.setup import bind
from tasks.solve import answer

SHARED = Path(__file__).resolve().parents[2] / "shared"
UNIVERSES = {
    "classes10": "asset_classes10_weekly_prices.csv",
    "etf37": "etf37_total_return_daily.csv",
    "classes12": "asset_classes12_monthly_returns.xlsx",
    "industries49": "french_ind49_monthly_vw.csv",
}
ALL_CASH = np.eye(10)[-1]
STEADY = {"preset": "steady", "cash": "Cash"}
STEADY_COSTS = 0.002 - 0.001 * ALL_CASH  # 10 bp on all but cash, and the preset's turnover penalty of 10 bp


def shared(*parts: str) -> Path:
    path = SHARED.joinpath(*parts)
    if not path.exists():
        sys.exit(f"This benchmark needs ../shared/{'/'.join(parts)}, which is not part of the project.")
    return path


def ingest(universe: str, folder: Path) -> Market:
    folder.mkdir(parents=True, exist_ok=True)
    market = Market(folder / "market.duckdb")
    options = ReadOptions(units="percent" if universe == "industries49" else None)
    market.ingest([read_file(shared("data", "universes", UNIVERSES[universe]), options)])
    return market


def bootstrap(market: Market, paths: int, assets: int, as_of: date) -> Array:
    """Twelve months from the 250 weeks before `as_of`, for the assets with the longest histories."""
    names = [span.name for span in sorted(market.assets(), key=lambda span: span.first)[:assets]]
    history = market.snapshot(names).history(as_of, "weekly", 250)
    return Bootstrap(history.gains, 48).sample(paths, 12, np.random.default_rng(1))


def mandated(market: Market, keys: dict[str, Any], paths: int, as_of: date) -> Array:
    """Twelve months as a mandate with these keys draws them."""
    mandate = load_mandate({"target": 1.08} | keys, {"scenarios": {"paths": paths}})
    return Sampler(bind(mandate, market.path).scenarios.recipe(as_of, 12)).training()


def decided(market: Path, keys: dict[str, Any], day: date) -> tuple[Assessment, dict[str, Array]]:
    """All that a rebalance computes, on one thread: its plan, and the weights on other samples."""
    with tempfile.TemporaryDirectory() as folder:
        record = Record(Workspace.locate(folder), "benchmark")
        month = prepare_month.fn(load_mandate(keys), market, record, day, None, News(), Declared())
        found = {
            redraw: answer(request) for redraw, request in month.requests(ensure(folder, month.recipe)[0])
        }
    others = [(redraw.kind, each.plan.weights) for redraw, each in found.items() if redraw]
    return found[None], {
        kind: np.array([w for own, w in others if own == kind]) for kind in ("seed", "lookback")
    }


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds of `work`, and its result. No repeat has a warm start from an earlier one."""
    seconds = []
    for _ in range(repeats):
        warm._kept.clear()
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), result


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def header(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def machine() -> str:
    from threadpoolctl import threadpool_info

    name = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    kernels = {pool.get("architecture") for pool in threadpool_info() if pool["user_api"] == "blas"}
    return (
        f"{name}, {psutil.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"Python {platform.python_version()}, BLAS kernel {', '.join(map(str, kernels))}"
    )
