"""Which policy each name in a mandate comes to."""

from lpm_model.policies.auto import Choice, choose
from tasks.prepare.limits import limits_for
from tasks.prepare.universe import Universe


def auto_choice(universe: Universe) -> Choice:
    """What "auto" chooses in the first month of the horizon."""
    months = universe.mandate.horizon
    return choose(
        limits_for(universe, 0, months).polytope(months, universe.assets), universe.mandate.auto_prefers
    )


def chosen(universe: Universe, policy: str) -> str:
    return auto_choice(universe).policy if policy == "auto" else policy
