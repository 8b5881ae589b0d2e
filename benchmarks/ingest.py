"""Reading and ingesting daily prices, against `pandas.read_csv` on the same file.

    python -m benchmarks.ingest [--assets 500] [--years 30] [--repeats 3]

Each size runs in a fresh process, after a small file has paid for the imports. The exit status is 1
if ingest takes more than five times as long as pandas, or if time or memory grow faster than the file.
"""

import argparse
import multiprocessing
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from storage.market import Market
from storage.readers import read_file

TARGET = 5.0
# Ten times the file may cost up to this many times as much and still count as linear.
LINEAR = 13.0


@dataclass(frozen=True)
class Measure:
    observations: int
    pandas_seconds: float
    ingest_seconds: float
    peak_bytes: int


def write_prices(path: Path, assets: int, years: int) -> None:
    random = np.random.default_rng(1)
    days = pd.bdate_range(end="2024-12-31", periods=261 * years, name="Date")
    prices = 100 * np.exp(random.normal(0.0003, 0.01, (len(days), assets)).cumsum(axis=0))
    pd.DataFrame(prices.round(6), days, [f"Asset{at:03}" for at in range(assets)]).to_csv(path)


def ingest(path: Path) -> int:
    folder = Path(tempfile.mkdtemp(dir=path.parent))
    return Market(folder / "market.duckdb").ingest([read_file(path)]).added


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_growth(work: Callable[[], int]) -> tuple[int, int]:
    """The work's result, and the most that resident memory rose while it ran."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    result = work()
    done.set()
    watcher.join()
    return result, max(sizes) - sizes[0]


def measure(path: Path, warm_up: Path, repeats: int) -> Measure:
    ingest(warm_up)
    pd.read_csv(warm_up)
    observations, peak = peak_growth(partial(ingest, path))
    pairs = [(seconds(partial(pd.read_csv, path)), seconds(partial(ingest, path))) for _ in range(repeats)]
    return Measure(observations, min(pair[0] for pair in pairs), min(pair[1] for pair in pairs), peak)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--assets", type=int, default=500)
    parser.add_argument("--years", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    measures = []
    print(" assets     prices  file MB  read_csv s  ingest s  ratio  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        warm_up, path = Path(folder) / "warm.csv", Path(folder) / "prices.csv"
        write_prices(warm_up, 2, 1)
        for assets in (max(given.assets // 10, 1), given.assets):
            write_prices(path, assets, given.years)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                found = pool.submit(measure, path, warm_up, given.repeats).result()
            if found.observations != assets * 261 * given.years:
                raise RuntimeError(f"Only {found.observations} prices were stored.")
            measures.append(found)
            print(
                f"{assets:>7}{found.observations:>11,}{path.stat().st_size / 1e6:>9.1f}"
                f"{found.pandas_seconds:>12.3f}{found.ingest_seconds:>10.3f}"
                f"{found.ingest_seconds / found.pandas_seconds:>7.1f}{found.peak_bytes / 1e6:>9.0f}"
            )
    small, full = measures
    ratio = full.ingest_seconds / full.pandas_seconds
    longer, larger = full.ingest_seconds / small.ingest_seconds, full.peak_bytes / max(small.peak_bytes, 1)
    print(f"Read and ingest take {ratio:.1f}x the time of pandas.read_csv (target: at most {TARGET:.0f}x).")
    print(f"Ten times the data takes {longer:.1f}x the time and {larger:.1f}x the memory (linear: 10x).")
    return int(ratio > TARGET or max(longer, larger) > LINEAR)


if __name__ == "__main__":
    sys.exit(main())
