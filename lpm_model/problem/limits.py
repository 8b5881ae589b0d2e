"""Limits as a user states them, and the polytope 𝒳(k) of §2.3 that they make.

Every limit is a share of that path's wealth after trading, and holds on every path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, spread
from lpm_model.errors import InputError, suggest
from lpm_model.labels import by_asset

_BY_STAGE = "one number, or one per stage"
_MOST_DENSE = 30  # assets
_BY_ASSET = "one number, one per asset, or an array of (periods, assets)"


@dataclass(frozen=True)
class Group:
    """Bounds on the summed weight of some assets.

    Attributes:
        name: What messages and reports call the limit.
        assets: The members, by position or by name.
        min_weight: The lower bound, as a share of wealth: one number, or (periods,).
        max_weight: The upper bound, in the same form.
    """

    name: str
    assets: Sequence[int | str]
    min_weight: ArrayLike = -np.inf
    max_weight: ArrayLike = np.inf


@dataclass(frozen=True)
class Linear:
    """A linear limit, `low ≤ coefficients · weights ≤ high`, such as a band on duration.

    Attributes:
        name: What messages and reports call the limit.
        coefficients: One for each asset, (assets,).
        low: The lower bound, in the unit of the coefficients: one number, or (periods,).
        high: The upper bound, in the same form.
    """

    name: str
    coefficients: ArrayLike
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf


@dataclass(frozen=True)
class Limits:
    """The constraints on a portfolio: the paper's polytope X(k), and limits on turnover and risk.

    The default is long only. Weights are shares of wealth after trading. A pandas object is aligned by its
    labels.

    Attributes:
        min_weight: One number, (assets,) or (periods, assets). A negative value allows short selling down to
            it.
        max_weight: In the same form. None is no cap.
        groups: Bounds on summed weights.
        linear: Bounds on other linear functions of the weights.
        max_turnover: A cap on the first trade's one-way turnover, ½ Σ|change in weight|.
        max_tracking_error: A cap on the annual tracking error of the first weights against `solve`'s `mix`.
        max_cvar: A cap on the CVaR: the mean loss over the horizon on the worst paths, as a share of wealth.
        cvar_level: The CVaR's confidence level. The worst paths are the share 1 − `cvar_level`.
    """

    min_weight: ArrayLike = 0.0
    max_weight: ArrayLike | None = None
    groups: Sequence[Group] = ()
    linear: Sequence[Linear] = ()
    max_turnover: float | None = None
    max_tracking_error: float | None = None
    max_cvar: float | None = None
    cvar_level: float = 0.95

    @property
    def by_asset(self) -> dict[str, ArrayLike | None]:
        """The fields that have a value for each asset, keyed by their names in error messages."""
        rows = {f"The limit {each.name!r}": each.coefficients for each in self.linear}
        return {"min_weight": self.min_weight, "max_weight": self.max_weight, **rows}

    def rows(self, assets: Sequence[str]) -> Array:
        """Build the coefficient matrix of the groups and the linear limits.

        Args:
            assets: The assets' names, in order.

        Returns:
            One row for each group, and then for each linear limit, (limits, assets).

        Raises:
            InputError: A limit does not fit the assets.
        """
        rows = np.zeros((len(self.groups) + len(self.linear), len(assets)))
        for i, limit in enumerate([*(_as_linear(group, assets) for group in self.groups), *self.linear]):
            name = f"The limit {limit.name!r}"
            rows[i] = spread(
                by_asset(limit.coefficients, assets, name), (len(assets),), name, "one per asset"
            )
        return rows

    def polytope(self, periods: int, assets: Sequence[str]) -> "Polytope":
        """Check the limits, and expand them to every stage and asset.

        Args:
            periods: T, the number of stages.
            assets: The assets' names, in order.

        Returns:
            The polytopes X(0) to X(T − 1).

        Raises:
            InputError: A bound has the wrong shape, or a value that is not allowed.
        """
        shape = (periods, len(assets))
        most = np.inf if self.max_weight is None else self.max_weight
        low = spread(by_asset(self.min_weight, assets, "min_weight"), shape, "min_weight", _BY_ASSET)
        high = spread(by_asset(most, assets, "max_weight"), shape, "max_weight", _BY_ASSET)
        if not np.isfinite(low).all():
            raise InputError("min_weight must be finite. Bound short selling with a number such as -0.2.")
        if self.max_turnover is not None and not 0 <= self.max_turnover < np.inf:
            raise InputError(f"max_turnover is {self.max_turnover}. Give a share of wealth, such as 0.2.")
        general = [*(_as_linear(group, assets) for group in self.groups), *self.linear]
        rows, bounds = self.rows(assets), np.zeros((2, periods, len(general)))
        for i, limit in enumerate(general):
            for side, bound in enumerate((limit.low, limit.high)):
                bounds[side, :, i] = spread(bound, (periods,), f"A bound of {limit.name!r}", _BY_STAGE)
        if not np.isfinite(rows).all():
            raise InputError("A linear limit has an infinite coefficient. Give finite numbers.")
        if np.isneginf(high).any() or np.isposinf(bounds[0]).any() or np.isneginf(bounds[1]).any():
            raise InputError("A minimum is +inf or a maximum is -inf. Leave out a bound that does not apply.")
        names = tuple(limit.name for limit in general)
        return Polytope(tuple(assets), low, high, names, rows, bounds[0], bounds[1], self.max_turnover)


def _as_linear(group: Group, assets: Sequence[str]) -> Linear:
    members = np.zeros(len(assets))
    for member in group.assets:
        if isinstance(member, str) and member in assets:
            members[list(assets).index(member)] = 1.0
        elif (
            isinstance(member, int | np.integer)
            and not isinstance(member, bool)
            and 0 <= member < len(assets)
        ):
            members[member] = 1.0
        else:
            raise InputError(
                f"The group {group.name!r} holds {member!r}, which is no asset's name or position. "
                + suggest(str(member), assets)
            )
    return Linear(group.name, members, group.min_weight, group.max_weight)


@dataclass(frozen=True)
class Faces:
    """One stage's limits as `normals @ weights ≥ levels`, with a label for each row."""

    normals: Array
    levels: Array
    labels: tuple[str, ...]
    sizes: tuple[float, ...] = ()  # what each row and its bound were divided by

    @cached_property
    def cone(self) -> Array:
        """The same limits on holdings in money: `cone @ x ≥ 0`."""
        return self.normals - self.levels[:, None]

    def least_slack(self, holdings: Array, wealth: Array) -> Array:
        """Each path's least entry of `cone @ holdings`. `holdings`, (assets, paths), sum to `wealth`."""
        slack = self._sparse @ holdings
        if self.levels.any():
            slack -= np.outer(self.levels, wealth)
        least: Array = slack.min(axis=0)
        return least

    @cached_property
    def _sparse(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array(self.normals) if self.normals.shape[1] > _MOST_DENSE else self.normals


@dataclass(frozen=True)
class Polytope:
    """𝒳(k) for each stage: `low ≤ weights ≤ high` and `row_low ≤ rows @ weights ≤ row_high`."""

    assets: tuple[str, ...]
    low: Array  # (periods, assets)
    high: Array  # (periods, assets)
    row_names: tuple[str, ...]
    rows: Array  # (limits, assets)
    row_low: Array  # (periods, limits)
    row_high: Array  # (periods, limits)
    max_turnover: float | None

    @cached_property
    def faces(self) -> tuple[Faces, ...]:
        """Each stage's inequalities. Stages with the same limits as the one before share its object."""
        bounds = np.hstack([self.low, self.high, self.row_low, self.row_high])
        faces: list[Faces] = []
        for k in range(len(bounds)):
            faces.append(faces[-1] if k and np.array_equal(bounds[k], bounds[k - 1]) else self._faces_at(k))
        return tuple(faces)

    def _faces_at(self, k: int) -> Faces:
        low, unit = self.low[k], np.eye(len(self.assets))
        found = [(unit[j], low[j], f"{name} ≥ {low[j]:g}", 1.0) for j, name in enumerate(self.assets)]
        spare = 1.0 - low.sum()
        others = [
            *zip(self.assets, unit, np.full(len(low), -np.inf), self.high[k], strict=True),
            *zip(self.row_names, self.rows, self.row_low[k], self.row_high[k], strict=True),
        ]
        for name, row, least, most in others:
            # A bound that the minimum weights already imply would only slow the solver.
            size = np.abs(row).max() or 1.0
            if least > row @ low + spare * row.min():
                found.append((row / size, least / size, f"{name} ≥ {least:g}", size))
            if most < row @ low + spare * row.max():
                found.append((-row / size, -most / size, f"{name} ≤ {most:g}", size))
        normals, levels, labels, sizes = zip(*found, strict=True)
        return Faces(np.array(normals), np.array(levels), labels, sizes)
