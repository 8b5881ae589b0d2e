"""Holdings that may not be sold, or not bought, as limits on weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.labels import by_asset
from lpm_model.problem.limits import Limits

_ROUNDING = 1e-9


def drift_of(current: Array, gains: Array, paid_in: Array | float = 0.0) -> tuple[Array, Array]:
    """The least and the most that each weight comes to on any path if it is not traded, (periods, assets).

    The rest of the portfolio is either left as it is, or put into the calmest asset. It meets the cash flows,
    which by each stage come to `paid_in`, as a share of today's wealth, (periods,).
    """
    grown = np.concatenate([np.ones_like(gains[:, :1]), gains[:, :-1].cumprod(axis=1)], axis=1)
    own, calmest = grown * current, grown[:, :, [int(gains.std(axis=(0, 1)).argmin())]]
    totals = (own.sum(axis=2, keepdims=True) + 1 - current.sum(), own + (1 - current) * calmest)
    flows = np.reshape(paid_in, (-1, 1))
    weights = np.concatenate([own / np.maximum(total + flows, _ROUNDING) for total in totals])
    weights[:, 1:] = weights[:, 1:].clip(max=max(1.0, current.max()))
    return weights.min(axis=0), weights.max(axis=0)


def restricted(
    limits: Limits, drift: tuple[Array, Array], no_sell: Sequence[int], no_buy: Sequence[int]
) -> Limits:
    """`limits`, under which these assets stay where `drift` takes them. Their own bounds give way to that."""
    least, most = drift
    low = np.broadcast_to(np.asarray(limits.min_weight, dtype=float), least.shape).copy()
    high = np.full(least.shape, np.inf if limits.max_weight is None else limits.max_weight, dtype=float)
    for j in no_sell:
        high[:, j] = np.maximum(high[:, j], most[:, j]) if high[0, j] < most[0, j] else high[:, j]
        low[:, j] = np.minimum(np.maximum(low[:, j], least[:, j]), high[:, j])
    for j in no_buy:
        low[:, j] = np.minimum(low[:, j], least[:, j]) if low[0, j] > least[0, j] else low[:, j]
        high[:, j] = np.maximum(np.minimum(high[:, j], most[:, j]), low[:, j])
    return replace(limits, min_weight=low, max_weight=high)


def held_for_now(limits: Limits, held: Limits) -> Limits:
    """`held`, which came from `restricted`, for the first trade; and for later ones the looser of the two."""
    low, high = np.asarray(held.min_weight), np.asarray(held.max_weight)
    first = (np.arange(len(low)) == 0)[:, None]
    stated_high = np.asarray(np.inf if limits.max_weight is None else limits.max_weight)
    return replace(
        held,
        min_weight=np.where(first, low, np.minimum(low, limits.min_weight)),
        max_weight=np.where(first, high, np.maximum(high, stated_high)),
    )


def widened(limits: Limits, drift: Array, assets: Sequence[str]) -> Limits:
    """`limits`, each loosened by as much as this change in the weights moves it. None allows a new short."""
    shifts = (limits.rows(assets) @ drift).tolist()
    groups = [
        replace(
            g, min_weight=np.add(g.min_weight, min(by, 0.0)), max_weight=np.add(g.max_weight, max(by, 0.0))
        )
        for g, by in zip(limits.groups, shifts, strict=False)
    ]
    linear = [
        replace(row, low=np.add(row.low, min(by, 0.0)), high=np.add(row.high, max(by, 0.0)))
        for row, by in zip(limits.linear, shifts[len(groups) :], strict=True)
    ]
    low = np.asarray(by_asset(limits.min_weight, assets, "min_weight"), dtype=float)
    high = np.inf if limits.max_weight is None else by_asset(limits.max_weight, assets, "max_weight")
    least = np.maximum(low + np.minimum(drift, 0.0), np.minimum(low, 0.0))
    return replace(
        limits,
        min_weight=least,
        max_weight=np.add(high, np.maximum(drift, 0.0)),
        groups=groups,
        linear=linear,
    )
