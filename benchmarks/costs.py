"""What costs add to a solve at N = 1,000, and how open loop's time grows with N.

Each figure sums over three dates of the ten classes, at γ = 1.08 from equal weights, on one thread. The sides
of a ratio take turns. The first table is on the plain bootstrap, with 10 bp on every asset. The second is the
steady preset's problem.
"""

import tempfile
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import STEADY, STEADY_COSTS, bootstrap, header, ingest, mandated, row, timed
from lpm_model import solve
from lpm_model.arrays import Array
from tasks.solve import load_kernels

DATES = [date(year, 1, 1) for year in (2011, 2015, 2019)]
SIZES = (1000, 3000, 10_000, 30_000)
POLICIES = {
    "Open loop": {"policy": "open_loop"},
    "Rank one": {"policy": "affine", "reacts_to": "portfolio"},
    "Affine": {"policy": "affine"},
}


def in_turn(sides: list[list[dict[str, Any]]], rounds: int) -> tuple[Array, Array]:
    """Each side's mean seconds and mean iterations, over its problems."""
    seconds, iterations = np.empty((2, rounds, len(sides[0]), len(sides)))
    for place in np.ndindex(seconds.shape):
        seconds[place], plan = timed(
            partial(solve, target=1.08, solver="structured", **sides[place[2]][place[1]])
        )
        iterations[place] = plan.certificate.iterations
    return np.median(seconds, axis=0).mean(axis=0), iterations[0].mean(axis=0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        market = ingest("classes10", Path(folder))
        plain = [bootstrap(market, 1000, 10, day) for day in DATES]
        steady = [[mandated(market, STEADY, paths, day) for day in DATES] for paths in SIZES]
    load_kernels()
    header("Policy", "ν", "Without costs", "With", "Ratio", "Iterations")
    for label, keys in POLICIES.items():
        for order in (1, 2):
            sides = [
                [{"gains": gains, "order": order, "costs": cost} | keys for gains in plain]
                for cost in (0, 0.001)
            ]
            (free, costly), counts = in_turn(sides, 9 if label == "Open loop" else 2)
            cells = f"{free:.3f} s", f"{costly:.3f} s", f"{costly / free:.2f}"
            row(label, order, *cells, "{:.0f}, {:.0f}".format(*counts))

    sides = [
        [{"gains": gains, "costs": STEADY_COSTS, "policy": "open_loop"} for gains in each] for each in steady
    ]
    seconds, counts = in_turn(sides, 5)
    print()
    header("N", *(f"{paths:,}" for paths in SIZES))
    row("Time", *(f"{each:.3f} s" for each in seconds))
    row(
        "For each path", *(f"{1e6 * each / paths:.0f} µs" for each, paths in zip(seconds, SIZES, strict=True))
    )
    row("Iterations", *(f"{each:.0f}" for each in counts))


if __name__ == "__main__":
    main()
