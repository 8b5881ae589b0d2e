"""The value of wealth at a stage: the LPM still to come, as a curve with a continuous slope."""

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


def shortfall_curve(target: float, order: int, rounding: float, upside: float = 0.0) -> Curve:
    """max(0, γ − w)^ν − upside × w. For ν = 1 the corner is rounded within `rounding` of γ."""
    if order == 2:
        return curve_from_slopes(np.array([target]), np.zeros(1) - upside, 0.0 - upside * target, 2.0)
    knots = target + np.array([-rounding, rounding])
    return curve_from_slopes(knots, np.array([-1.0, 0.0]) - upside, 0.0 - upside * knots[-1])


def with_tail(curve: Curve, edge: float, weight: float, rounding: float) -> Curve:
    """`curve` + weight × max(0, edge − w), with the corner rounded."""
    pieces = curve.pieces
    knots = np.unique([*pieces[:-1, 4], edge - rounding, edge + rounding])
    origin, _, slope, curvature, _ = pieces[np.searchsorted(pieces[:, 4], knots)].T
    slopes = (
        slope
        + (knots - origin) * curvature
        - weight * np.clip((edge + rounding - knots) / (2 * rounding), 0, 1)
    )
    return curve_from_slopes(knots, slopes, value_at(curve, knots[-1]), float(pieces[0, 3]))


def value_at(curve: Curve, wealth: float) -> float:
    origin, value, slope, curvature, _ = curve.pieces[np.searchsorted(curve.pieces[:, 4], wealth)]
    return float(value + (wealth - origin) * (slope + (wealth - origin) * curvature / 2))


def before_payment(curve: Curve, payment: float) -> Curve:
    """The value of the wealth that is still to get `payment`."""
    return curve._replace(pieces=curve.pieces - payment * np.array([1.0, 0.0, 0.0, 0.0, 1.0]))


def fit_curve(wealth: Array, values: Array, order: int, convex: bool = True, least: float = 0.0) -> Curve:
    """A falling curve along `values`, which are not below `least`: each chord's slope, at the chord's middle.

    Where money can run out it is not `convex`. A sum that is soon spent earns less than one that stays
    invested, so the curve grows steeper with wealth before it flattens.
    """
    widths = np.diff(wealth)
    chords, knots = np.diff(values) / widths, wealth[:-1] + widths / 2
    steepest = 0 if convex else int(chords.argmin())
    rising = isotonic_regression(chords[steepest:], weights=widths[steepest:]).x
    slopes = np.minimum(np.append(chords[:steepest], rising), 0.0)
    left = max(0.0, (slopes[1] - slopes[0]) / (knots[1] - knots[0])) if order == 2 else 0.0
    return curve_from_slopes(knots, slopes, max(least, float(values[-2:].mean())), left)


def wealth_grid(pivot: float, core: float, reach: float, points: int, usual: float = 1.0) -> Array:
    """Wealth levels that are densest within a factor e^core of `pivot`, where the value bends most.

    They run a factor e^reach past both the pivot and the `usual` wealth.
    """
    today = np.log(usual) - np.log(pivot)
    ends = np.arcsinh(np.array([min(today, 0.0) - reach, max(today, 0.0) + reach]) / core)
    return pivot * np.exp(core * np.sinh(np.linspace(ends[0], ends[1], points)))
