"""Time and memory as problems grow, and each iteration's rate against the machine's matrix multiply."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.common import bootstrap, header, ingest, peak_gigabytes, row, timed
from lpm_model import solve
from lpm_model.arrays import Array
from lpm_model.solvers.sizing import newton_operations
from lpm_model.threads import one_blas_thread
from tasks.solve import load_kernels


def multiply_rate() -> float:
    """Floating-point operations a second of a large matrix product, on one thread."""
    matrix = np.random.default_rng(0).random((2000, 2000))
    with one_blas_thread():
        return 2 * 2000**3 / timed(lambda: matrix @ matrix, repeats=3)[0]


def hundred_assets() -> Array:
    """No real universe here has 100 assets, so these come from a five-factor model."""
    rng = np.random.default_rng(1)
    common = rng.standard_normal((1000, 24, 5)) @ rng.normal(0.008, 0.012, (5, 100))
    return np.exp(
        rng.uniform(0, 0.008, 100)
        + common
        + rng.uniform(0.005, 0.05, 100) * rng.standard_normal((1000, 24, 100))
    )


def measure(gains: Array, order: int, policy: str, repeats: int) -> tuple[float, int, float]:
    load_kernels()
    target = 1.08 ** (gains.shape[1] / 12)
    seconds, plan = timed(lambda: solve(gains, target, order, policy, solver="structured"), repeats)
    return seconds, plan.certificate.iterations, peak_gigabytes()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        classes, funds = (ingest(name, Path(folder, name)) for name in ("classes10", "etf37"))
        cases = {
            f"Affine, N = {paths:,}": bootstrap(classes, paths, 10, date(2011, 1, 1))
            for paths in (300, 3000, 10_000)
        }
        cases["Affine, 30 assets, N = 1,000"] = bootstrap(funds, 1000, 30, date(2020, 1, 1))
    cases["Open loop, 100 assets, N = 1,000, T = 24"] = hundred_assets()
    rate, times = multiply_rate(), {}
    print(
        f"One thread multiplies matrices at {rate / 1e9:.0f} GFLOP/s. Memory is the whole process's peak.\n"
    )
    header("Work", "ν", "Time", "Memory", "Iterations", "Each", "Share of that rate")
    for label, gains in cases.items():
        paths, periods, assets = gains.shape
        policy = "affine" if label.startswith("Affine") else "open_loop"
        features = periods + (periods - 1) * assets * (policy == "affine")
        for order in (1, 2):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                seconds, count, memory = process.submit(
                    measure, gains, order, policy, 3 if assets == 10 and paths <= 3000 else 1
                ).result()
            times[paths, assets, order] = seconds
            share = newton_operations(paths, assets, features) * count / seconds / rate
            row(
                label,
                order,
                f"{seconds:.2f} s",
                f"{memory:.2f} GB",
                count,
                f"{1e3 * seconds / count:.0f} ms",
                f"{share:.0%}",
            )
    print()
    for order in (1, 2):
        ratio = times[3000, 10, order] / times[300, 10, order]
        print(f"ν = {order}: N = 3,000 takes {ratio:.1f}× as long as 300.")


if __name__ == "__main__":
    main()
