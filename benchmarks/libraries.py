"""skfolio and Riskfolio-Lib on the problem that they share with this project: one period, long only.

Each is installed into an environment of its own under `.venv/libraries`, since skfolio's `cvxpy-base` would
overwrite cvxpy. That takes the network, the first time. Each uses its default solver, on one thread, and is
timed from the returns to the weights. All weights are scored here by one plain formula.
"""

import os
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import bootstrap, header, ingest, row, shared
from benchmarks.in_library import WINDOW, answers
from lpm_model import solve
from lpm_model.arrays import Array
from tasks.solve import load_kernels

LIBRARIES = {"skfolio": "1.12.2", "Riskfolio-Lib": "7.4.0"}
TARGET = 0.005  # a month


def python_with(library: str) -> Path:
    folder = Path(sys.prefix, "libraries", f"{library}-{LIBRARIES[library]}")
    python = folder / Path(sys.executable).relative_to(sys.prefix)
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-I", "-m", "pip", "install", "--quiet", f"{library}=={LIBRARIES[library]}"]
        subprocess.run(install, check=True, stdout=sys.stderr)
        (folder / "ready").touch()
    return python


def theirs(library: str, cases: dict[str, Array], folder: Path) -> dict[str, Array]:
    given, found = folder / "cases.npz", folder / "answers.npz"
    np.savez(given, **cases)
    command = [python_with(library), "-I", Path(__file__).with_name("in_library.py"), library, given, found]
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
    subprocess.run(command, check=True, env=os.environ | threads, stdout=sys.stderr)
    return dict(np.load(found))


def ours(returns: Array, target: float, order: int) -> Array:
    return solve(1 + returns[:, None], 1 + target, order, "open_loop").weights


def optima(name: str, returns: Array, weights: Array) -> Array:
    """The LPM of each solve of a case."""
    windows = returns[None]
    if name.startswith("walk"):
        windows = np.lib.stride_tricks.sliding_window_view(returns[:-1], WINDOW, axis=0).transpose(0, 2, 1)
    gained = np.einsum("sij,sj->si", windows, np.atleast_2d(weights))
    return (np.maximum(0, TARGET - gained) ** int(name[-1])).mean(axis=1)


def main() -> None:
    history = (
        pd.read_csv(shared("data", "long", "us_industries.csv"), index_col=0).drop(columns="Cash").to_numpy()
    )
    with tempfile.TemporaryDirectory() as name:
        classes = ingest("classes10", Path(name))
        cases, labels = {"target": np.array(TARGET)}, {}
        for paths in (300, 2000, 20_000):
            for order in (1, 2):
                cases[f"{paths} {order}"] = bootstrap(classes, paths, 10, date(2011, 1, 1))[:, 0] - 1
                labels[f"{paths} {order}"] = f"N = {paths:,}, ν = {order}"
        cases["walk 1"], labels["walk 1"] = history, f"Walk-forward, {len(history) - WINDOW:,} months, ν = 1"
        found = {library: theirs(library, cases, Path(name)) for library in LIBRARIES}
    load_kernels()
    own, worst = answers(ours, cases), 0.0
    header(
        "Work",
        "This project",
        *(cell for library in LIBRARIES for cell in (library, "Ratio")),
        "Optima differ by",
    )
    for case, label in labels.items():
        seconds, best, cells, apart = own[f"{case} seconds"], optima(case, cases[case], own[case]), [], 0.0
        for each in found.values():
            cells += [f"{each[f'{case} seconds']:.3g} s", f"{each[f'{case} seconds'] / seconds:.1f}×"]
            difference = np.abs(optima(case, cases[case], each[case]) - best)
            apart, worst = max(apart, difference.max()), max(worst, (difference / (1e-7 + 1e-5 * best)).max())
        row(label, f"{seconds:.3g} s", *cells, f"{apart:.0e}")
    sys.exit("The optima differ by more than 1e-7 + 1e-5 × their value." if worst > 1 else 0)


if __name__ == "__main__":
    main()
