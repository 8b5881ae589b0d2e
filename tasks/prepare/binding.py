"""Binding a mandate to the data, and refusing all that is wrong with it on any date."""

from datetime import date
from pathlib import Path

from lpm_model.arrays import check_size
from lpm_model.errors import InputError
from lpm_model.oracles.matching import check_matchable
from lpm_model.problem.feasibility import inner_weights
from storage.mandate import Mandate
from tasks.prepare.dates import stopped_funds
from tasks.prepare.limits import polytope_for
from tasks.prepare.policies import check_policies
from tasks.prepare.recipe import typed_stress
from tasks.prepare.universe import Universe, find_universe


def bind(mandate: Mandate, market_file: Path, version: int | None = None) -> Universe:
    """The mandate's universe at a version of the data, by default the latest."""
    universe = find_universe(mandate, market_file, version)
    periods = mandate.horizon // mandate.step_months
    if universe.supplied is None:
        for paths in (mandate.scenarios.paths, mandate.validation.paths):
            check_size(paths, periods, len(universe.columns))
        _ = universe.beside
    if mandate.scenarios.sampling == "matched":
        check_matchable(periods, len(universe.columns))
    _ = universe.holdings, universe.costs, universe.mix, universe.rates
    rules = mandate.book
    if "*" in mandate.aliases:
        raise InputError(f'{mandate.place}: aliases: "*" cannot stand here. Name each asset.')
    universe.by_asset(mandate.aliases, None, "aliases")
    for key in ("lots", "min_order"):
        universe.by_asset(getattr(rules, key), None, f"book.{key}")
    for key in ("no_sell", "no_buy"):
        universe.by_asset(dict.fromkeys(getattr(rules, key)), None, f"book.{key}")
    for key in ("views", "proxies"):
        universe.by_column(getattr(mandate.scenarios, key), None, f"scenarios.{key}")
    for stress in mandate.scenarios.stress:
        if stress.returns is not None:
            typed_stress(universe, stress)
    polytope = polytope_for(universe, mandate.horizon)
    for stage, faces in enumerate(polytope.faces):
        inner_weights(faces, stage * mandate.step_months)
    if mandate.plans_ahead and universe.supplied is None:
        check_policies(universe, mandate.scenarios.paths)
    return universe


def without_stopped_funds(universe: Universe, as_of: date) -> Universe:
    """A fund with a maximum weight of 0 and no more prices is closed. The decision's terms then say so."""
    mandate = universe.mandate
    stopped = stopped_funds(universe, as_of) if universe.supplied is None else []
    if not stopped or len(stopped) == len(universe.assets):
        return universe
    rules = mandate.book.model_copy(update={"closed": [*mandate.book.closed, *stopped]})
    return bind(mandate.model_copy(update={"book": rules}), universe.market.path, universe.data_version)
