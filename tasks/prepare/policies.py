"""Which policy each name in a mandate comes to, and whether it fits in memory."""

from datetime import date

import numpy as np

from lpm_model.policies.auto import Choice, choose, share_paid_out
from lpm_model.solvers.sizing import check_memory
from tasks.prepare.limits import polytope_for
from tasks.prepare.schedule import Calendar
from tasks.prepare.universe import Universe


def auto_choice(universe: Universe) -> Choice:
    """What "auto" chooses in the first month of the horizon, for the mandate's own holdings."""
    mandate, paid_out = universe.mandate, 0.0
    if mandate.cash_flows and mandate.holdings:
        day = mandate.start or date.today()
        ahead = Calendar(universe, day, mandate.horizon).ahead(0, 0, mandate.horizon, day)
        paid_out = share_paid_out(
            np.sum([ahead.fixed, *ahead.indexed.values()], axis=0), universe.holdings.sum()
        )
    return choose(polytope_for(universe, mandate.horizon), mandate.auto_prefers, mandate.horizon, paid_out)


def chosen(universe: Universe, policy: str) -> str:
    return auto_choice(universe).policy if policy == "auto" else policy


def check_policies(universe: Universe, paths: int) -> None:
    mandate = universe.mandate
    polytope, costs = polytope_for(universe, mandate.horizon), universe.costs + mandate.reluctance_bp / 1e4
    for policy in (mandate.policy, *mandate.other_policies):
        reacts_to = mandate.reacts_to or ("portfolio" if policy == "auto" else None)
        check_memory(paths, polytope, costs, chosen(universe, policy), reacts_to)
