"""The value of wealth at a stage: the LPM still to come, as a convex curve with a continuous slope."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from lpm_model.arrays import Array, Indices

_BUCKETS = 4096


class Curve(NamedTuple):
    """Quadratic pieces that meet at knots. The first and last run on without end."""

    pieces: Array  # origin, value, slope and curvature there, and where the piece ends, (knots + 1, 5)
    buckets: Indices  # the piece at the start of each of some equal steps of wealth, to spare a search
    buckets_per_unit: float


def curve_from_slopes(knots: Array, slopes: Array, last_value: float, left_curvature: float = 0.0) -> Curve:
    """The curve whose slope is linear between `knots`, and constant after the last."""
    widths = np.diff(knots)
    rises = widths * (slopes[1:] + slopes[:-1]) / 2
    values = last_value - np.append(np.cumsum(rises[::-1])[::-1], 0.0)
    curvatures = np.concatenate([[left_curvature], np.diff(slopes) / widths, [0.0]])
    origin = np.append(0, np.arange(len(knots)))
    pieces = np.column_stack([knots[origin], values[origin], slopes[origin], curvatures, [*knots, np.inf]])
    per_unit = _BUCKETS / (float(knots[-1] - knots[0]) or 1.0)
    return Curve(pieces, np.searchsorted(knots, knots[0] + np.arange(_BUCKETS + 1) / per_unit), per_unit)


def shortfall_curve(target: float, order: int, rounding: float) -> Curve:
    """max(0, γ − w)^ν. For ν = 1 the corner is rounded within `rounding` of γ."""
    if order == 2:
        return curve_from_slopes(np.array([target]), np.zeros(1), 0.0, left_curvature=2.0)
    return curve_from_slopes(target + np.array([-rounding, rounding]), np.array([-1.0, 0.0]), 0.0)


def fit_curve(wealth: Array, values: Array, order: int) -> Curve:
    """A falling convex curve along `values`: each chord's slope, placed at the chord's middle."""
    widths = np.diff(wealth)
    slopes = np.minimum(isotonic_regression(np.diff(values) / widths, weights=widths).x, 0.0)
    knots = wealth[:-1] + widths / 2
    left = (slopes[1] - slopes[0]) / (knots[1] - knots[0]) if order == 2 else 0.0
    return curve_from_slopes(knots, slopes, max(0.0, float(values[-2:].mean())), left)


def wealth_grid(pivot: float, core: float, reach: float, points: int) -> Array:
    """Wealth levels that are densest within a factor e^core of `pivot`, where the value bends most.

    They run a factor e^reach past both the pivot and today's wealth of 1.
    """
    today = -np.log(pivot)
    ends = np.arcsinh(np.array([min(today, 0.0) - reach, max(today, 0.0) + reach]) / core)
    return pivot * np.exp(core * np.sinh(np.linspace(ends[0], ends[1], points)))
