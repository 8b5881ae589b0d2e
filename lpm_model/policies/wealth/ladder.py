"""A stage's candidate weights, from the calmest to the boldest, and the best of them at every wealth.

A value with several states, or one that is a probability, is far from convex, so each point tries every
candidate. On a grid that is even in log wealth, all those expectations are one product of matrices.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lpm_model.arrays import Array, Indices
from lpm_model.policies.wealth.stages import Stage, no_drag
from lpm_model.policies.wealth.trading import TURNOVER_PENALTY
from lpm_model.policies.wealth.value import curve_from_slopes

_KNOTS = np.linspace(-2.5, 8.0, 43)
_EXPONENTIAL = curve_from_slopes(_KNOTS, -np.exp(-_KNOTS), np.exp(-_KNOTS[-1]), np.exp(-_KNOTS[0]))
_LEAST_GAIN, _MOST_GAIN = 0.02, 20.0


def efficient_mixes(stage: Stage, count: int, gambles: bool) -> Array:
    """So many allowed weights, evenly spaced in risk; and last the nearest to today's: (count + 1, assets).

    They are the best for an exponential utility, at risk aversions from very high to nearly none. If it
    `gambles`, they go on to the most volatile assets, as a plan that is far behind may want to.
    """
    draws, assets = stage.draws, len(stage.region.today)
    aversions = np.append(np.geomspace(60.0, 0.7, count // 3), 0.01)
    trades = np.tile(stage.calmest_trades, (len(aversions), 1))
    # The utility is that of the return over the calmest weights' mean.
    centred = no_drag(*(len(aversions), assets))._replace(constant=np.full(len(aversions), stage.calmest[0]))
    stage.improve(trades, aversions, _EXPONENTIAL, centred, 1e-9, 1e-4)
    ends = [stage.calmest_trades, *trades]
    if gambles:
        boldest, risks = trades[-1:].copy(), draws.moments(np.eye(assets))[1][:, None].copy()
        one = np.ones(1)
        stage.on(risks, one, boldest, 0.01 * one, _EXPONENTIAL, no_drag(1, assets), 1e-9, 1e-6)
        ends.append(boldest[0])
    line = stage.weights(np.array(ends))
    along = np.append(0.0, (draws.moments(np.diff(line, axis=0))[1] + 1e-12).cumsum())
    even = [np.interp(np.linspace(0.0, along[-1], count), along, each) for each in line.T]
    return np.vstack([np.column_stack(even), stage.weights(stage.nearest)])


@dataclass(frozen=True)
class Ladder:
    """Candidate weights, with the chance that each moves wealth by so many points of the grid.

    Attributes:
        mixes: (mixes, assets).
        chances: (moves, mixes). An outcome is shared between the two nearest moves, so that its mean stays.
        down: How many of the moves are falls.
        spacing: Of the grid, in log wealth.
        ties: A trace that favours the mixes near today's weights, (mixes,).
    """

    mixes: Array
    chances: Array
    down: int
    spacing: float
    ties: Array

    @classmethod
    def of(cls, stage: Stage, mixes: Array, spacing: float) -> "Ladder":
        logs = np.log((1 + mixes @ stage.draws.returns).clip(_LEAST_GAIN, _MOST_GAIN)) / spacing
        below = np.floor(logs)
        up = np.expm1((logs - below) * spacing) / np.expm1(spacing) * stage.draws.chances
        down, rise = max(0, -int(below.min())), max(0, int(below.max()) + 1)
        places = ((below.astype(np.int64) + down) * len(mixes) + np.arange(len(mixes))[:, None]).ravel()
        size = (down + rise + 1) * len(mixes)
        chances = np.bincount(places, (stage.draws.chances - up).ravel(), size)
        chances += np.bincount(places + len(mixes), up.ravel(), size)
        ties = TURNOVER_PENALTY[1] * np.abs(mixes - stage.region.today).sum(axis=1)
        return cls(mixes, chances.reshape(-1, len(mixes)).astype(float), down, spacing, ties)

    def best(self, values: Array) -> tuple[Array, Indices]:
        """The least expectation of `values`, (..., points), from each point, and the mix that has it.

        Below the grid the value stays as it is, and above it goes on in a straight line.
        """
        rises = np.arange(1, len(self.chances) - self.down) * self.spacing
        above = values[..., -1:] + np.diff(values[..., -2:]) * np.expm1(rises) / -np.expm1(-self.spacing)
        padded = np.concatenate([np.repeat(values[..., :1], self.down, axis=-1), values, above], axis=-1)
        windows = sliding_window_view(padded, len(self.chances), axis=-1)
        expected = np.array([own.copy() @ self.chances for own in windows.reshape(-1, *windows.shape[-2:])])
        choices = (expected + self.ties).argmin(axis=-1)
        least = np.take_along_axis(expected, choices[..., None], axis=-1)
        return least.reshape(values.shape), choices.reshape(values.shape)
