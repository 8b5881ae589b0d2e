"""The mandate's `[limits]`, as the model's limits for some months of the horizon."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.problem.horizon import steps_of
from lpm_model.problem.limits import Group, Limits, Linear, Polytope
from storage.mandate.values import ByMonth
from tasks.prepare.universe import Universe


def polytope_for(universe: Universe, periods: int) -> Polytope:
    """Of the horizon's last `periods` months."""
    mandate = universe.mandate
    limits = limits_for(universe, mandate.horizon - periods, periods)
    return limits.polytope(len(steps_of(periods, mandate.step_months)), universe.assets)


def limits_for(universe: Universe, first: int, periods: int) -> Limits:
    """The limits of `periods` months, from month `first` of the horizon. A step has its first month's."""
    given, horizon = universe.mandate.limits, universe.mandate.horizon
    months = first + np.cumsum([0, *steps_of(periods, universe.mandate.step_months)[:-1]])

    def by_month(value: ByMonth | None, default: float, key: str) -> Array:
        if isinstance(value, list) and len(value) != horizon:
            raise InputError(
                f"{universe.mandate.place}: limits.{key} lists {len(value)} values. Give one number, "
                f"or one for each of the horizon's {horizon} months."
            )
        return np.full(horizon, default if value is None else value, dtype=float)[months]

    def weights(key: str, default: float) -> Array:
        values = universe.by_asset(getattr(given, key), default, f"limits.{key}")
        return np.column_stack([by_month(value, default, key) for value in values])

    def band(low: ByMonth | None, high: ByMonth | None, key: str) -> tuple[Array, Array]:
        if low is None and high is None:
            raise InputError(
                f"{universe.mandate.place}: limits.{key} has no bound. Give it one, or remove it."
            )
        return by_month(low, -np.inf, key), by_month(high, np.inf, key)

    groups, linear = [], []
    for group in given.groups:
        key = f"groups {group.name!r}"
        universe.by_asset(dict.fromkeys(group.assets), None, f"limits.{key}")
        members = [name for name in group.assets if name in universe.assets]
        groups.append(Group(group.name, members, *band(group.min_weight, group.max_weight, key)))
    for row in given.linear:
        key = f"linear {row.name!r}"
        coefficients = universe.by_asset(row.coefficients, 0.0, f"limits.{key}")
        linear.append(Linear(row.name, coefficients, *band(row.low, row.high, key)))
    return Limits(
        weights("min_weight", 0.0), weights("max_weight", np.inf), groups, linear, given.max_turnover
    )
