"""Published optimal policies, repeated through the public interface: python examples/published.py

Rook (2014), Minimizing the Probability of Ruin in Retirement, SSRN 2420747, Tables 2 to 4.
Das, Ostrov, Radhakrishnan and Srivastav (2020), Computational Management Science 17, 613-640.

Each plan is fitted to evenly spread quantiles of the authors' distributions, and is then measured on random
paths that it has not seen.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from lpm_model import Estimate, simulate, solve

Array = np.ndarray
_FITTED, _AT_ONCE = 4096, 50_000
_STOCKS_AND_BONDS = np.linalg.cholesky([[0.0402696529, 0.000734418], [0.000734418, 0.0069605649]])
_STEPS = np.arange(15) / 14
_MEANS, _VARIANCES = 0.0526 + 0.036 * _STEPS, 0.0374**2 + (0.1954**2 - 0.0374**2) * _STEPS**2


@dataclass(frozen=True)
class Case:
    """A probability of failing, and how near to it a right answer comes, apart from its sampling error."""

    name: str
    expected: float
    tolerance: float
    gains: Callable[[Array], Array]  # of the assets, from two standard normal draws
    flows: Array  # at each year's start and at the end, for a wealth of 100
    target: float = 0.0
    more: dict[str, Any] | None = None

    def measured(self, paths: int) -> tuple[Estimate, Array]:
        """On so many paths; and the first weights."""
        years, rng = len(self.flows) - 1, np.random.default_rng(0)
        even = ndtri(qmc.Sobol(2, scramble=False).random(_FITTED) + 0.5 / _FITTED)
        fitted = self.gains(np.stack([rng.permutation(even) for _ in range(years)], axis=1))
        keys = {"policy": "wealth", "holdings": np.full(fitted.shape[2], 100 / fitted.shape[2])}
        plan = solve(fitted, self.target, 0, cash_flows=self.flows, **keys | (self.more or {}))
        sizes = [min(_AT_ONCE, paths - done) for done in range(0, paths, _AT_ONCE)]
        ends = [
            simulate(plan, self.gains(rng.standard_normal((size, years, 2)))).final_gains for size in sizes
        ]
        return Estimate.of(np.concatenate(ends) < self.target), plan.weights


def real_returns(normals: Array) -> Array:
    """Rook's stocks and bonds."""
    return np.maximum(normals @ _STOCKS_AND_BONDS.T + [1.082509, 1.021409], 1e-6)


def portfolios(normals: Array) -> Array:
    """Das and Ostrov's fifteen."""
    return np.exp(_MEANS - _VARIANCES / 2 + np.sqrt(_VARIANCES) * normals[..., :1])


def _fixed(stocks: float) -> dict[str, Any]:
    return {"policy": "fixed_mix", "mix": [stocks, 1 - stocks]}


def _at_year_ends(rate: float, years: int) -> Array:
    return np.append(0.0, np.full(years, -100 * rate))


def rook() -> Iterator[Case]:
    flows = _at_year_ends(0.04, 30)
    yield Case("Rook, 30 years at 4%, best policy", 0.04251, 0.0001, real_returns, flows)
    for stocks, ruin in zip((0, 0.25, 0.5, 0.75, 1), (0.3850, 0.1203, 0.0852, 0.1071, 0.1462), strict=True):
        yield Case(f"The same, {stocks:.0%} stocks", ruin, 0.0003, real_returns, flows, more=_fixed(stocks))


def rooks_couple() -> Iterator[Case]:
    """Gompertz lives stand in for his life table. His best policies (.030, .102, .206) can be beaten."""
    years = np.arange(49)
    lives = [
        np.exp(np.exp((65 - mode) / scale) * -np.expm1(years / scale))
        for mode, scale in ((84.7, 10.1), (88.2, 9.4))
    ]
    for rate, stocks, fixed, best in (
        (0.04, 0.45, 0.042, 0.0287),
        (0.05, 0.6, 0.135, 0.0978),
        (0.06, 0.8, 0.252, 0.2009),
    ):
        name, flows, alive = f"Rook's couple at {rate:.0%}", _at_year_ends(rate, 48), {"survival": lives}
        yield Case(
            f"{name}, {stocks:.0%} stocks", fixed, 0.001, real_returns, flows, more=alive | _fixed(stocks)
        )
        yield Case(f"{name}, best policy", best, 0.0005, real_returns, flows, more=alive)


def das_ostrov() -> Iterator[Case]:
    for flow, reached in ((0, 0.669), (5, 0.944), (-5, 0.387), (-10, 0.182)):
        flows = np.pad(np.full(9, float(flow)), 1)
        yield Case(f"Das-Ostrov, 10 years, {flow:+} a year", 1 - reached, 0.003, portfolios, flows, 2.0)
    years = np.arange(1, 30)
    for saved, reached in ((0, 0.128), (15, 0.586), (30, 0.938)):
        flows = np.pad(np.where(years <= 15, saved, -50) * 1.03**years, 1)
        yield Case(
            f"Das-Ostrov, 30 years, saving {saved}", 1 - reached, 0.003, portfolios, flows, 0.5 * 1.03**30
        )


CASES = [*rook(), *rooks_couple(), *das_ostrov()]

if __name__ == "__main__":
    print(f"{'The probability of failing':44}{'Expected':>9}{'Measured':>19}")
    for case in CASES:
        found, _ = case.measured(1_000_000)
        print(f"{case.name:44}{case.expected:9.4f}{found.value:10.4f} ± {found.error:.4f}", flush=True)
