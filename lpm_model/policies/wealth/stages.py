"""The stages of an induction: their draws, their limits as trades from today's weights, and cash flows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.logarithms import logs_of
from lpm_model.oracles.packed import runs_of_periods
from lpm_model.policies.wealth.draws import Draws, stage_draws
from lpm_model.policies.wealth.fence import Fence
from lpm_model.policies.wealth.newton import Drag, Region, minimise, trades_to
from lpm_model.policies.wealth.value import Curve, curve_from_slopes
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import nearest_weights
from lpm_model.problem.limits import Faces

# A plan in stated steps pools only as many stages as give this many outcomes, so that decades stay quick.
_POOLED_OUTCOMES = 4000
# An inflow that hides less than this share of a step's reserve is left to the simulator: sharing cash flows
# between a step's ends is coarser than that.
_HIDDEN_SHARE = 0.25
_LEAST_REACH, _MOST_REACH = 0.05, 3.0


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage's draws and limits."""

    draws: Draws
    region: Region
    nearest: Array  # the least trade from today's weights into the limits, (2 × assets,)
    fence: Fence | None = None  # for a limit on tracking error

    def weights(self, trades: Array) -> Array:
        assets = len(self.region.today)
        return self.region.today + trades[..., :assets] - trades[..., assets:]

    def improve(
        self, trades: Array, wealth: Array, curve: Curve, drag: Drag, penalty: float, precision: float
    ) -> tuple[Array, NDArray[np.bool_], int]:
        """`minimise`, on this stage's draws and within its limits."""
        return self.on(
            self.draws.returns, self.draws.chances, trades, wealth, curve, drag, penalty, precision
        )

    def on(
        self,
        returns: Array,
        chances: Array,
        trades: Array,
        wealth: Array,
        curve: Curve,
        drag: Drag,
        penalty: float,
        precision: float,
    ) -> tuple[Array, NDArray[np.bool_], int]:
        """The same on other outcomes."""

        def within(region: Region) -> tuple[Array, NDArray[np.bool_], int]:
            return minimise(curve, returns, chances, region, drag, wealth, trades, penalty, precision)

        return self.fence.around(within, self.region, trades) if self.fence else within(self.region)

    @cached_property
    def calmest_trades(self) -> Array:
        """Those to the allowed weights of least variance."""
        returns, chances = self.draws.returns, self.draws.chances
        mean = returns @ chances
        # A trace of the mean is left in, so that the better of two riskless assets wins.
        surprises = returns - (mean + 0.05 * (mean.max() - mean))[:, None]
        square = curve_from_slopes(np.array([0.0, 2.0]), np.array([-2.0, 2.0]), 1.0)
        trades = self.nearest[None].copy()
        self.on(surprises, chances, trades, np.ones(1), square, no_drag(1, len(mean)), 1e-9, 1e-4)
        return trades[0]

    @cached_property
    def calmest(self) -> tuple[float, float]:
        """The mean gain and the deviation of those weights."""
        growth, deviation = self.draws.moments(self.weights(self.calmest_trades))
        return max(1 + float(growth), 0.5), float(deviation)


def no_drag(levels: int, assets: int) -> Drag:
    return Drag(np.zeros(assets), np.zeros(levels), np.zeros((levels, assets)), np.zeros((levels, assets)))


def draws_of(problem: Problem, gains: Array) -> list[Draws]:
    """Each stage's, from the problem's gains in some unit."""
    return stage_draws(gains, -(-_POOLED_OUTCOMES // len(gains)) if problem.steps else None)


def stages_of(problem: Problem, by_stage: list[Draws], today: Array) -> list[Stage]:
    """Each stage, with trades measured from the weights `today`. Equal stages share one object."""
    regions: dict[tuple[int, float | None], tuple[Region, Array, Fence | None]] = {}
    known: dict[tuple[Draws, int], Stage] = {}
    stages = []
    for k, (draws, faces) in enumerate(zip(by_stage, problem.polytope.faces, strict=True)):
        cap = None if k else problem.polytope.max_turnover
        if (id(faces), cap) not in regions:
            region, nearest = _region(faces, today, cap)
            own = problem.tracking
            fence = Fence(own, own.closest(problem.polytope, k, today)) if own else None
            regions[id(faces), cap] = region, fence.inside(nearest, region) if fence else nearest, fence
        region, nearest, fence = regions[id(faces), cap]
        stages.append(known.setdefault((draws, id(region)), Stage(draws, region, nearest, fence)))
    return stages


def _region(faces: Faces, today: Array, max_turnover: float | None) -> tuple[Region, Array]:
    """The limits on the amounts bought and sold, and the least trade that meets them."""
    assets = len(today)
    room = faces.levels - faces.normals @ today
    members = np.count_nonzero(faces.normals, axis=1)
    least, most = np.full(assets, -np.inf), np.full(assets, np.inf)
    for normal, level in zip(faces.normals[members == 1], room[members == 1], strict=True):
        j = np.flatnonzero(normal)[0]
        if normal[j] > 0:
            least[j] = max(least[j], level / normal[j])
        else:
            most[j] = min(most[j], level / normal[j])
    low = np.maximum(np.append(least, -most), 0.0)
    high = np.maximum(np.append(most, -least), low)
    general = np.vstack([np.ones(assets), faces.normals[members > 1]])
    rows, levels = np.hstack([general, -general]), np.append(0.0, room[members > 1])
    if max_turnover is not None:
        rows, levels = np.vstack([rows, np.full(2 * assets, -0.5)]), np.append(levels, -max_turnover)
    region = Region(today, low, high, rows, levels)
    return region, trades_to(nearest_weights(faces, today), region)


def mean_payments(problem: Problem) -> Array:
    """The mean ones, as shares of w(0), (periods + 1,)."""
    if problem.flows is None:
        return np.zeros(len(problem.mean_gains) + 1)
    return problem.flows.mean(axis=0) / problem.wealth


def least_left(problem: Problem, k: int) -> float:
    """The wealth after stage k's cash flow below which a withdrawal of the step before it was missed."""
    if problem.reserves is None or not (reserve := problem.reserves.amounts[:, k - 1].mean()):
        return 0.0
    hidden = float(reserve / problem.wealth + mean_payments(problem)[k])
    return hidden if hidden > _HIDDEN_SHARE * reserve / problem.wealth else 0.0


def reach_of(problem: Problem) -> float:
    """The log of the factor by which the markets may move wealth over the horizon."""
    leverage = 1 + 2 * np.maximum(-problem.polytope.low, 0).sum(axis=1).max()
    (variance, drift), extreme, reach = np.zeros((2, len(problem.start))), 0.0, 0.0
    for run in runs_of_periods(problem.gains):
        logs = logs_of(problem.gains[:, run], 0.05)
        variance += logs.var(axis=0).sum(axis=0)
        drift += np.abs(logs.mean(axis=0)).sum(axis=0)
        extreme = max(extreme, logs.max(), -logs.min())
        if (reach := np.sqrt(leverage) * max((4 * np.sqrt(variance) + drift).max(), extreme)) > _MOST_REACH:
            break
    return float(np.clip(reach, _LEAST_REACH, _MOST_REACH))
