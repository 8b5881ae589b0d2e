"""Binding a mandate to the data, and refusing all that is wrong with it on any date."""

from pathlib import Path

from lpm_model.arrays import check_size
from lpm_model.oracles.matching import check_matchable
from lpm_model.problem.feasibility import inner_weights
from storage.mandate import Mandate
from tasks.prepare.limits import limits_for
from tasks.prepare.recipe import typed_stress
from tasks.prepare.universe import Universe, find_universe


def bind(mandate: Mandate, market_file: Path, version: int | None = None) -> Universe:
    """The mandate's universe at a version of the data, by default the latest."""
    universe = find_universe(mandate, market_file, version)
    if universe.supplied is None:
        for paths in (mandate.scenarios.paths, mandate.validation.paths):
            check_size(paths, mandate.horizon, len(universe.columns))
        _ = universe.beside
    if mandate.scenarios.sampling == "matched":
        check_matchable(mandate.horizon, len(universe.columns))
    _ = universe.holdings, universe.costs, universe.mix
    for key in ("views", "proxies"):
        universe.by_column(getattr(mandate.scenarios, key), None, f"scenarios.{key}")
    for stress in mandate.scenarios.stress:
        if stress.returns is not None:
            typed_stress(universe, stress)
    polytope = limits_for(universe, 0, mandate.horizon).polytope(mandate.horizon, universe.assets)
    for stage, faces in enumerate(polytope.faces):
        inner_weights(faces, stage)
    return universe
