"""The request behind one month's decision. Every flow makes its own here, so they all decide alike."""

from lpm_model.problem.horizon import Horizon
from storage.records.decisions import Situation
from tasks.prepare.limits import limits_for
from tasks.prepare.universe import Universe
from tasks.solve.request import Request


def request_for(
    universe: Universe, address: str, horizon: Horizon, situation: Situation, policy: str
) -> Request:
    """`address` is that of the date's scenario set."""
    mandate, step = universe.mandate, situation.step
    periods = horizon.periods(step)
    return Request(
        address=address,
        target=horizon.target_at(step, situation.growth),
        order=mandate.order,
        policy=policy,
        holdings=situation.holdings,
        limits=limits_for(universe, horizon.months - periods, periods),
        costs=universe.costs,
        solver=mandate.solver,
        ridge=mandate.ridge,
        fresh_paths=mandate.validation.paths,
        floor=mandate.floor and mandate.floor * situation.start_wealth,
        floor_multiple=mandate.floor_multiple,
        reacts_to=mandate.reacts_to,
        tie_break=mandate.tie_break,
        mix=universe.mix if policy == "fixed_mix" else None,
        floor_method=mandate.floor_method,
        reluctance=mandate.reluctance_bp / 1e4,
        auto_prefers=mandate.auto_prefers,
    )
