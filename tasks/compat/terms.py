"""A `Universe`'s limits and its choice of policy, as release 0.2.0 gave them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from lpm_model.policies.auto import Choice
from lpm_model.problem.horizon import steps_of
from lpm_model.problem.limits import Limits, Polytope
from tasks.compat.universe import Universe
from tasks.prepare.mandate import setup

REPLACEMENT = "tasks.prepare.mandate.setup.Setup"


@replaced_by("lpm_model.portfolio.terms.Terms.limits_over")
def limits_for(universe: Universe, first: int, periods: int) -> Limits:
    """The limits of `periods` months from month `first` of the horizon, with a row for each step."""
    terms = universe.setup.strategy.terms
    limits = terms.with_horizon(months=first + periods).limits_over(periods)
    stages = len(steps_of(periods, terms.step_months))

    def rows(bound: ArrayLike | None, *width: int) -> Array:
        return np.full((stages, *width), np.inf if bound is None else bound, dtype=float)

    return Limits(
        rows(limits.min_weight, len(terms.assets)),
        rows(limits.max_weight, len(terms.assets)),
        [replace(g, min_weight=rows(g.min_weight), max_weight=rows(g.max_weight)) for g in limits.groups],
        [replace(row, low=rows(row.low), high=rows(row.high)) for row in limits.linear],
        limits.max_turnover,
    )


@replaced_by("lpm_model.portfolio.terms.Terms.polytope")
def polytope_for(universe: Universe, periods: int) -> Polytope:
    return universe.setup.strategy.terms.polytope(periods)


@replaced_by("tasks.prepare.mandate.setup.Setup.expected_choice")
def auto_choice(universe: Universe) -> Choice:
    return universe.setup.expected_choice


@replaced_by("tasks.prepare.mandate.setup.Setup.expected_policy")
def chosen(universe: Universe, policy: str) -> str:
    return universe.setup.expected_policy(policy)


@replaced_by("tasks.prepare.mandate.setup.check_policies")
def check_policies(universe: Universe, paths: int) -> None:
    setup.check_policies(universe.setup, paths)
