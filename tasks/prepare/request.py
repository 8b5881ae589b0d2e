"""The request behind one month's decision. Every flow makes its own here, so they all decide alike."""

import math
from dataclasses import replace

from lpm_model.policies.catalogue import POLICIES, is_fitted
from lpm_model.problem.horizon import Horizon
from storage.records.decisions import Situation
from tasks.prepare.limits import limits_for
from tasks.prepare.policies import chosen
from tasks.prepare.universe import Universe
from tasks.solve.request import Request

_LEAST_TARGET = 0.01


def request_for(
    universe: Universe, address: str, horizon: Horizon, situation: Situation, policy: str
) -> Request:
    """`address` is that of the date's scenario set."""
    mandate, step = universe.mandate, situation.step
    periods = horizon.periods(step)
    limits = limits_for(universe, horizon.months - periods, periods)
    if limits.max_turnover is not None and (extra := situation.extra_turnover):
        limits = replace(limits, max_turnover=None if math.isinf(extra) else limits.max_turnover + extra)
    # What is outside the mandate keeps its value, so the rest must meet the target and the floor for both.
    target, floor = horizon.target_at(step, situation.growth), (mandate.floor or 0.0) * situation.start_wealth
    wealth = float(situation.holdings.sum())
    if mandate.target_wealth is not None:
        target = mandate.target_wealth * situation.series_gain / (wealth + situation.outside)
    target += (target - 1) * situation.outside / wealth
    no_sell, no_buy = (
        tuple(j for j, name in enumerate(universe.assets) if name in barred)
        for barred in (mandate.book.no_sell, mandate.book.no_buy)
    )
    reacts_to = mandate.reacts_to
    if policy == "auto" and (no_sell or no_buy):
        # It goes by the mandate's limits, and not by those that hold these assets in place.
        policy = chosen(universe, policy)
        reacts_to = (reacts_to or "portfolio") if "reacts_to" in POLICIES[policy].keys else None
    return Request(
        address=address,
        target=target if mandate.cash_flows else max(_LEAST_TARGET, target),
        order=mandate.order,
        policy=policy,
        holdings=situation.holdings,
        limits=limits,
        costs=universe.costs,
        solver=mandate.solver,
        ridge=mandate.ridge,
        fresh_paths=mandate.validation.paths,
        floor=floor - situation.outside if mandate.floor and floor > situation.outside else None,
        floor_multiple=mandate.floor_multiple,
        reacts_to=reacts_to,
        tie_break=mandate.tie_break,
        mix=universe.mix if policy == "fixed_mix" else None,
        floor_method=mandate.floor_method,
        reluctance=mandate.reluctance_bp / 1e4,
        auto_prefers=mandate.auto_prefers,
        no_sell=no_sell,
        no_buy=no_buy,
        upside=mandate.upside,
        schedule=situation.schedule,
        pace=horizon.target ** (1 / horizon.months) if mandate.cash_flows and mandate.target else None,
        keep=None if is_fitted(policy) else situation.keep,
    )
