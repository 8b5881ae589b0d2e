"""The mandate's `[limits]` as the model's. A bound that varies has a row for each month of the horizon."""

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.problem.limits import Group, Limits, Linear
from storage.mandate import Mandate, schema
from storage.mandate.values import ByMonth
from tasks.prepare.market.columns import Columns


def limits_of(given: schema.Limits, columns: Columns, horizon: int, mix: Array | None = None) -> Limits:
    """Without `mix`, any band is left out."""

    def by_month(value: ByMonth | None, default: float, key: str) -> ArrayLike:
        if isinstance(value, list) and len(value) != horizon:
            raise InputError(
                f"{columns.place}: limits.{key} lists {len(value)} values. Give one number, "
                f"or one for each of the horizon's {horizon} months."
            )
        return np.array(default if value is None else value, dtype=float)

    def weights(key: str, default: float) -> ArrayLike:
        values = columns.by_asset(getattr(given, key), default, f"limits.{key}")
        return np.array(np.broadcast_arrays(*(by_month(value, default, key) for value in values))).T

    def band(low: ByMonth | None, high: ByMonth | None, key: str) -> tuple[ArrayLike, ArrayLike]:
        if low is None and high is None:
            raise InputError(f"{columns.place}: limits.{key} has no bound. Give it one, or remove it.")
        return by_month(low, -np.inf, key), by_month(high, np.inf, key)

    groups, linear = [], []
    for group in given.groups:
        key = f"groups {group.name!r}"
        columns.by_asset(dict.fromkeys(group.assets), None, f"limits.{key}")
        members = [name for name in group.assets if name in columns.assets]
        groups.append(Group(group.name, members, *band(group.min_weight, group.max_weight, key)))
    for row in given.linear:
        key = f"linear {row.name!r}"
        coefficients = columns.by_asset(row.coefficients, 0.0, f"limits.{key}")
        linear.append(Linear(row.name, coefficients, *band(row.low, row.high, key)))
    low, high = weights("min_weight", 0.0), weights("max_weight", np.inf)
    if given.band and mix is not None:
        width = np.array(columns.by_asset(given.band, np.inf, "limits.band"))
        low, high = np.maximum(low, (mix - width).round(12)), np.minimum(high, (mix + width).round(12))
    risks = given.max_tracking_error, given.max_cvar, given.cvar_level or Limits.cvar_level
    return Limits(low, high, groups, linear, given.max_turnover, *risks)


def broken_by(mix: Array, mandate: Mandate, columns: Columns) -> list[str]:
    """The labels of the limits that the policy portfolio breaks in some month."""
    limits = limits_of(mandate.limits, columns, mandate.horizon)
    faces = {id(each): each for each in limits.polytope(mandate.horizon, columns.assets).faces}.values()
    return list(
        dict.fromkeys(own.labels[row] for own in faces for row in np.flatnonzero(own.cone @ mix < -1e-6))
    )
