"""A trade's risk, and what each of its limits costs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from lpm_model.analytics.risk import Contributions, Risk
from lpm_model.errors import LpmError
from lpm_model.evaluation.assessment import Paths, binding_limits
from lpm_model.evaluation.measures import Estimate
from lpm_model.notices import Notice
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.policies.shadow_prices import CVAR, TRACKING_ERROR, turnover_label
from lpm_model.portfolio.goals import WealthGoal
from lpm_model.portfolio.planning import Planner
from lpm_model.problem.limits import Limits
from lpm_model.problem.risk import Tracking

_YEAR, _POINT, _BINDS = 12, 0.01, 0.98
# A cap on CVaR makes the wealth policy solve several times, so each price then counts as so many.
_SOLVES_FOR_CVAR = 8


def risk_of(
    plan: Plan, planner: Planner, unseen: Paths, most_solves: int, priced: Plan | None = None
) -> Risk:
    """`most_solves` may be spent on shadow prices. Those are of `priced`, if that is another plan."""
    tail, tracking, steps = planner.tail, planner.tracking, planner.scenarios.sampler.recipe.steps
    cvar, fitted = (
        Estimate.of(tail.losses(unseen.follow(plan).final_gains)),
        tail.cvar(planner.in_sample.fitted_gains(plan)),
    )
    error = float(tracking.error(plan.weights)) if tracking else None
    fresh = tracking and Tracking.of(unseen.gains[:, 0], steps[0], tracking.mix)
    tight = {
        TRACKING_ERROR: (error, planner.limits.max_tracking_error),
        CVAR: (fitted, planner.limits.max_cvar),
    }
    risks = [
        name
        for name, (own, limit) in tight.items()
        if limit and (own or 0) > limit - (1 - _BINDS) * abs(limit)
    ]
    prices, unpriced = _shadow_prices(priced or plan, planner, risks, most_solves)
    rows = planner.limits.rows(plan.assets)
    return Risk(
        cvar_level=tail.level,
        cvar=cvar.value,
        cvar_error=cvar.error,
        cvar_in_sample=fitted,
        contributions=_contributions(plan, planner, unseen),
        groups={
            g.name: tuple(np.flatnonzero(row).tolist())
            for g, row in zip(planner.limits.groups, rows, strict=False)
        },
        shadow_prices=dict(sorted(prices.items(), key=lambda item: -item[1])),
        unpriced=unpriced,
        tracking_error=error,
        tracking_error_out_of_sample=float(fresh.error(plan.weights)) if fresh else None,
    )


def _contributions(plan: Plan, planner: Planner, unseen: Paths) -> Contributions:
    """Over the first year, against the pace of the plan's target; or with cash flows, of the mandate's."""
    goal, months = planner.strategy.terms.goal, plan.months
    stages = max(1, int(np.searchsorted(months, _YEAR, "right")) - 1)
    target = plan.target ** (months[stages] / months[-1])
    if plan.cash_flows is not None or (isinstance(goal, WealthGoal) and months[stages] < months[-1]):
        target = goal.horizon.target ** (months[stages] / goal.horizon.months)
    gains, level = reduce(np.multiply, (unseen.gains[:, k] for k in range(stages))), planner.limits.cvar_level
    return Contributions.of(plan.weights, gains, int(months[stages]), float(target), plan.order or 1, level)


def _shadow_prices(
    plan: Plan, planner: Planner, risks: list[str], most_solves: int
) -> tuple[dict[str, float], tuple[str, ...]]:
    """A solver's multipliers; or for a policy that has none, what one more point saves in another solve."""
    terms = planner.strategy.terms
    rows = [each.name for each in planner.limits.groups] + [each.name for each in planner.limits.linear]
    named = {*rows, *plan.assets, "turnover"}
    stated = named - {plan.assets[j] for j in (*terms.no_sell, *terms.no_buy)} | {TRACKING_ERROR, CVAR}
    if plan.table is None or not is_fitted(plan.policy):
        return {label: price for label, price in plan.shadow_prices.items() if _parts(label)[0] in stated}, ()
    unheld = {f"{asset} ≥ 0" for asset in plan.assets}
    labels = [
        label
        for label in (*risks, *binding_limits(plan))
        if _parts(label)[0] in stated and label not in unheld
    ]
    count, prices = most_solves // (_SOLVES_FOR_CVAR if CVAR in risks else 1), dict[str, float]()
    own = planner.using(plan.policy)
    objective = float(planner.in_sample.follow(plan).objective(plan).mean()) if labels else 0.0
    for label in labels[:count]:
        step = _POINT / 10 if label == TRACKING_ERROR else _POINT
        with suppress(LpmError):
            looser = replace(own, limits=loosened(planner.limits, plan, label, step)).solve()
            prices[label] = (
                max(0.0, objective - float(planner.in_sample.follow(looser).objective(plan).mean())) / step
            )
    return prices, tuple(label for label in labels if label not in prices)


def _parts(label: str) -> tuple[str, str]:
    """The limit's name, and ≤ or ≥."""
    name, _, sign = label.rpartition(" ")[0].rpartition(" ")
    return (name, sign) if name else (label, "≤")


def loosened(limits: Limits, plan: Plan, label: str, step: float) -> Limits:
    """With the limit of this label looser by `step` in every month. A minimum weight stops at zero."""
    name, sign = _parts(label)
    if label in (TRACKING_ERROR, CVAR, turnover_label(limits.max_turnover or 0.0)):
        key = label if label in (TRACKING_ERROR, CVAR) else "max_turnover"
        return replace(limits, **{key: getattr(limits, key) + step})
    down, up = (step * (sign == each) for each in "≥≤")
    own, low = np.array(plan.assets) == name, np.asarray(limits.min_weight, dtype=float)
    groups = [
        replace(g, min_weight=np.subtract(g.min_weight, down), max_weight=np.add(g.max_weight, up))
        if g.name == name
        else g
        for g in limits.groups
    ]
    linear = [
        replace(row, low=np.subtract(row.low, down), high=np.add(row.high, up)) if row.name == name else row
        for row in limits.linear
    ]
    least = np.maximum(low - down * own, np.where(low < 0, -np.inf, 0.0))
    most = np.add(np.inf if limits.max_weight is None else limits.max_weight, up * own)
    return replace(limits, min_weight=least, max_weight=most, groups=groups, linear=linear)


def risk_warnings(risk: Risk, limits: Limits) -> Iterator[Notice]:
    """The floor comes before these limits, and a policy that is not fitted knows nothing of them."""
    if (limit := limits.max_tracking_error) and (error := risk.tracking_error or 0.0) > limit * 1.001:
        text = (
            f"These weights have a tracking error of {error:.2%}, and the limit is {limit:.2%}. The floor, "
            "or a policy that is not optimised, causes this."
        )
        yield Notice("tracking_error_exceeded", text, tracking_error=error, limit=limit)
    if (limit := limits.max_cvar) is not None and risk.cvar > limit + max(
        2 * (risk.cvar_error or 0.0), 0.1 * abs(limit)
    ):
        remedy = (
            "Raise scenarios.paths."
            if risk.cvar_in_sample < limit + 1e-3
            else "The policy or the floor causes this."
        )
        text = (
            f"The CVaR is {risk.cvar:.2%} out of sample and {risk.cvar_in_sample:.2%} in sample, and the "
            f"limit is {limit:.2%}. {remedy}"
        )
        yield Notice("cvar_exceeded", text, cvar=risk.cvar, in_sample=risk.cvar_in_sample, limit=limit)
