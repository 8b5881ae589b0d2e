"""The affine policy's Θ(k), as heat maps on one colour scale."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.plan import Plan
from tasks.report.charts.matrix import height_for, matrix, scale_keys
from tasks.report.charts.plot import Plot
from tasks.report.charts.weights import VISIBLE
from tasks.report.words import span

_MOST_STEPS = 24


def scaled_reaction(plan: Plan) -> Array:
    """Θ(k)ᵢⱼ σⱼ(k) / w(0): the share of wealth put into i when j's gain is one deviation above its mean."""
    return plan.reaction * plan.gain_deviations[:-1, None, :] / plan.wealth


def traded_rows(scaled: Array) -> list[int]:
    """The assets whose trades react visibly to anything."""
    return np.flatnonzero(np.abs(scaled).max(axis=(0, 2), initial=0.0) >= VISIBLE).tolist()


def heat_maps(plan: Plan) -> list[Plot]:
    """Each Θ(k), or as many as `_MOST_STEPS` that are evenly spread."""
    scaled = scaled_reaction(plan)
    rows = traded_rows(scaled)
    values, names = 100 * scaled[:, rows], [plan.assets[i] for i in rows]
    # A few extreme cells would wash out all the others.
    limit = float(np.quantile(np.abs(values), 0.995 if values.size > 400 else 1.0) or np.abs(values).max())
    panels = [
        matrix(f"Θ({k + 1}), after {span(int(plan.months[k + 1]))}", values[k], limit, names, plan.assets, 1)
        for k in np.unique(np.linspace(0, len(values) - 1, _MOST_STEPS).round().astype(int))
    ]
    return [Plot(panels, scale_keys(limit, "%"), 2 if len(plan.assets) <= 16 else 1, height_for(len(rows)))]
