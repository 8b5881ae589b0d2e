"""Released parts of the solver, its check and the simulator that the product has no use for."""

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.simulator import buy_and_hold
from lpm_model.old_paths import replaced_by
from lpm_model.policies.plan import Plan
from lpm_model.policies.replay import replayed
from lpm_model.solvers.structured import warm
from lpm_model.trading import loops


@replaced_by("lpm_model.solvers.structured.tiles.asset_blocks")
def weigh_separate(
    weights: Array, j: int, compounded: Array, basis: Array, first: Indices, out: Array
) -> None:
    """Asset j's `basis` (features, paths), each stage scaled by the suffix sum of weight × P²."""
    suffix = np.zeros(compounded.shape[1])
    for k in reversed(range(len(compounded))):
        suffix += weights[k, j] * compounded[k] ** 2
        out[first[k] : first[k + 1]] = suffix * basis[first[k] : first[k + 1]]


@replaced_by("lpm_model.solve alone, whose answer does not depend on the warm starts that are kept")
def forget() -> None:
    """Drop the warm starts that this process keeps."""
    with warm._lock:
        warm._kept.clear()


@replaced_by("lpm_model.policies.replay.replayed")
def replay(plan: Plan, gains: Array) -> tuple[Array, float, float]:
    """The final gains of the raw trades, the worst breach of a limit and the worst of self-financing."""
    raw = replayed(plan, gains)
    return raw.final_gains, raw.breach(), raw.leak


@replaced_by("lpm_model.evaluation.simulator.buy_and_hold")
def with_payments(gains: Array, flows: Array) -> tuple[Array, Array]:
    """The `wealth` and `left` of a unit that earns `gains`, (paths, periods), and meets `flows`."""
    held = buy_and_hold(np.ones(1), gains[:, :, None], flows)
    return held.wealth, held.wealth if held.left is None else held.left


@replaced_by("lpm_model.simulate")
def follow(
    rule: loops.Rule, bounds: loops.Bounds, start: Array, costs: Array, gains: Array, payments: Array,
    pays: bool, least_breach: float, wealth: Array, paid: Array, broke: loops.Mask,
) -> Array:  # fmt: skip
    """Fills `wealth` before each stage's cash flow and `paid` after it, both negative by what is unpaid."""
    periods, free, missed = gains.shape[1], np.zeros(len(start), dtype=bool), np.zeros_like(wealth)
    account = loops.Account(start, costs, free, free, payments, np.zeros((1, periods)), np.zeros(periods))
    span, gains = loops.Span(0, periods + 1, np.empty((0, 0)), np.empty((0, 0)), pays), loops.readable(gains)
    weights: Array = loops.follow_rule(
        rule, bounds, account, gains, 0, span, least_breach, wealth, missed, broke
    )
    unpaid = missed.cumsum(axis=0)
    paid[:-1] = np.where(missed > 0, -unpaid, wealth + payments.T)[:-1]
    wealth[1:] -= np.where(wealth[1:] > 0, 0.0, unpaid[:-1])
    return weights
