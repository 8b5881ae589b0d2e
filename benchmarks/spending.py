"""Spending rules over the thirty-year windows of `decades`, on the past alone.

Each window's prior is fitted to all ten countries' years before its decade.

    python -m benchmarks.spending [--every 1] [optimised] [amortised] [hybrid] [COUNTRY ...]
"""

import argparse
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.common import header, row
from benchmarks.decades import FOUR, SPENDING, Case, Window, followed, overlap_error, run_windows
from benchmarks.fit_prior import fit, world
from lpm_model.arrays import Array
from lpm_model.evaluation.spending import CUT
from tasks.results import BacktestRun

_REAL = {"amount": SPENDING, "indexed_to": "Inflation"}
_AMORTISED = {"rule": "amortised", "rate": 0.02, "maximum": SPENDING}
VARIANTS: dict[str, dict[str, Any]] = {
    "optimised": FOUR | {"spending": _REAL | {"rule": "optimised"}},
    "amortised": FOUR | {"spending": _REAL | _AMORTISED, "policy": "fixed_mix", "order": 2},
    # An endowment, which is also to keep its real capital.
    "hybrid": FOUR
    | {"spending": _REAL | {"rule": "hybrid", "rate": 0.04, "weight": 0.8}, "order": 2, "target_wealth": 100},
}


@cache
def _prior_before(decade: int) -> dict[str, float]:
    return fit(world().query("year < @decade"))


def _outcome(run: BacktestRun) -> Array:
    assert run.course is not None and not run.held, [step.reason for step in run.steps if step.reason][:1]
    short, end = run.course.spending_shortfalls, max(0.0, run.course.real_wealth[-1])
    return np.array([np.mean(short**2), short.sum(), (short > CUT).any(), end, max(0.0, 1 - end / 100) ** 2])


def one_window(keys: dict[str, Any], case: Case) -> Window:
    policy, mix = followed(keys, case)
    return Window(case[0], case[3], _outcome(policy), _outcome(mix), np.nan)


def show(label: str, windows: Sequence[Window]) -> None:
    cells = []
    for own in (np.array([getattr(each, name) for each in windows]) for name in ("policy", "mix")):
        squared, years, cut, _, capital = own.mean(axis=0)
        error = overlap_error(windows, own[:, 0])
        cells += [
            f"{squared:.4f} ± {error:.4f}",
            f"{years:.2f}",
            f"{cut:.0%}",
            f"{np.median(own[:, 3]):.0f}",
            f"{capital:.3f}",
        ]
    row(label, len(windows), *cells)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--every", type=int, default=1)
    given, every = parser.parse_args(), list(world().country.unique())
    countries = [name for name in given.names if name in every] or every
    figures = ("Squared shortfall", "Years short", "With a cut", "Median end", "Squared shortfall of capital")
    for variant in [name for name in given.names if name in VARIANTS] or VARIANTS:
        print(f"\n{variant}\n")
        header("Countries", "Windows", *figures, *(f"The mix: {each.lower()}" for each in figures))
        measure = partial(one_window, VARIANTS[variant])
        windows = run_windows(measure, countries, given.every, lambda _, year: _prior_before(year // 10 * 10))
        for name in countries:
            show(name, [each for each in windows if each.country == name])
        show("All", windows)


if __name__ == "__main__":
    main()
