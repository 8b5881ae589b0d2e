"""Solve: from a scenario set's address and a small request to an assessed plan. A solve is pure."""

import time
from dataclasses import replace

from lpm_model.evaluation.assessment import Assessment
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.policies.auto import MOST_MONTHS
from lpm_model.portfolio import effort
from lpm_model.portfolio.engine import decide
from lpm_model.portfolio.scoring import scored
from lpm_model.precompile import load_kernels as load_kernels
from lpm_model.threads import one_blas_thread
from storage.provenance import code_version
from storage.records.solves import KeptSolves
from storage.secrets import concealed
from tasks.solve.memory import reserved
from tasks.solve.sets import scenario_set
from tasks.solve.work import Batch, Encoded, Failure, Redraw, SolveRequest
from tasks.step import step


@step
def solve(request: SolveRequest, memory_limit: float | None) -> Assessment:
    return answer(request, memory_limit)


@step
def solve_batch(batch: Batch) -> Batch:
    """Returns a batch of the outcomes. A request that fails stops no other."""
    return (batch.answered_by or answer_batch)(batch)


def answer_batch(batch: Batch) -> Batch:
    """What is stored of each solve is encoded here too, as the flow's one process could not keep up."""
    done = Batch([])
    done.code = code_version()
    for request in batch.requests:
        began = time.perf_counter()
        try:
            with concealed():
                outcome: Assessment | Failure = (found := answer(request, batch.memory_limit))
                encoded = Encoded(
                    KeptSolves.encoded(found), batch.files_of(found) if batch.files_of else None
                )
        except Exception as error:
            outcome, encoded = Failure.of(error), Encoded(b"")
        done.outcomes.append((outcome, time.perf_counter() - began))
        done.encoded.append(encoded)
    return done


def answer(request: SolveRequest, memory_limit: float | None = None) -> Assessment:
    """Decide, and score the plan out of sample. Waits while other solves fill `memory_limit`, in bytes."""
    strategy, paths = request.strategy, scenario_set(request.address, request.recipe)
    recipe = _redrawn(paths.sampler.recipe, request.redraw) if request.redraw else paths.sampler.recipe
    sized = replace(recipe, paths=min(recipe.paths, len(paths.gains)))
    policy = strategy.method.auto_prefers if strategy.policy == "auto" else strategy.policy
    policy = "wealth" if strategy.policy == "auto" and recipe.periods > MOST_MONTHS else policy
    work = effort.solving(sized, strategy, policy) + effort.scoring_plan(sized, request.scoring)
    work += effort.drawing(sized) if request.redraw else effort.scoring_paths(sized, request.scoring.paths)
    with reserved(work.kept + work.working, memory_limit), one_blas_thread():
        if request.redraw:  # these paths serve one solve, and are not stored
            sampler = Sampler(recipe, paths.sampler.supplied)
            paths = ScenarioSet.of(paths.name, sampler.training_in_money(), sampler, ())
        return scored(decide(request.state, strategy, paths), request.scoring)


def _redrawn(recipe: Recipe, redraw: Redraw) -> Recipe:
    if redraw.kind == "seed":
        return recipe.with_other_seed(redraw.number)
    return recipe.with_other_lookback(redraw.number).for_another_lookback()
