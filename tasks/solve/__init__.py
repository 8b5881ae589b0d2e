"""Solve: from a scenario set's address and a small request to an assessed plan. A solve is pure."""

import time
from dataclasses import replace

import numpy as np

import lpm_model
from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.simulator import simulate
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.oracles.thinning import thinned
from lpm_model.portfolio.engine import decide
from lpm_model.portfolio.scoring import scored
from lpm_model.problem.limits import Limits
from lpm_model.solvers.sizing import memory_needed
from lpm_model.threads import one_blas_thread
from storage.provenance import code_version
from storage.secrets import concealed
from tasks.solve.memory import reserved
from tasks.solve.sets import scenario_set
from tasks.solve.work import Batch, Failure, Redraw, SolveRequest
from tasks.step import step

_LOOKBACK_PATHS = 500


@step
def solve(request: SolveRequest, memory_limit: float | None) -> Assessment:
    return answer(request, memory_limit)


@step
def solve_batch(batch: Batch) -> Batch:
    """Returns a batch of the outcomes. A request that fails stops no other."""
    done = Batch([])
    done.code = code_version()
    for request in batch.requests:
        began = time.perf_counter()
        try:
            with concealed():
                outcome: Assessment | Failure = answer(request, batch.memory_limit)
        except Exception as error:
            outcome = Failure.of(error)
        done.outcomes.append((outcome, time.perf_counter() - began))
    return done


def answer(request: SolveRequest, memory_limit: float | None = None) -> Assessment:
    """Decide, and score the plan out of sample. Waits while other solves fill `memory_limit`, in bytes."""
    strategy, terms, method = request.strategy, request.strategy.terms, request.strategy.method
    paths = scenario_set(request.address, request.recipe)
    if request.redraw:
        paths = _redrawn(paths, request.redraw)
    count, periods, width = paths.gains.shape
    polytope, costs = terms.polytope(paths.sampler.recipe.periods), terms.costs + method.turnover_penalty
    needed = memory_needed(count, polytope, costs, strategy.policy, method.reacts_to)
    with reserved(needed + 24.0 * request.scoring.paths * periods * width, memory_limit), one_blas_thread():
        return scored(decide(request.state, strategy, paths), request.scoring)


def _redrawn(paths: ScenarioSet, redraw: Redraw) -> ScenarioSet:
    """These paths serve one solve, and are not stored."""
    recipe = paths.sampler.recipe
    if redraw.kind == "seed":
        recipe = recipe.with_other_seed(redraw.number)
    else:
        recipe = recipe.with_other_lookback(redraw.number)
        if recipe.sampling == "matched":
            # A look-back moves the weights many times as far as the noise of fewer matched paths does.
            together = len(recipe.steps) * len(recipe.columns)
            together = min(together, max(recipe.most_matched or together, len(recipe.columns)))
            enough = max(_LOOKBACK_PATHS, 2 * together)
            recipe = replace(recipe, paths=min(recipe.paths, enough))
    sampler = Sampler(recipe, paths.sampler.supplied)
    return ScenarioSet.of(paths.name, sampler.training_in_money(), sampler, ())


def load_kernels(policies: tuple[str, ...] = ("affine",)) -> None:
    """Load the compiled loops with a tiny solve. The first time, that compiles them and keeps the result."""
    gains = np.random.default_rng(0).uniform(0.9, 1.1, (4, 2, 3))
    thinned(gains, 2, np.random.default_rng(0))
    for policy in policies:
        for limits in (Limits(), Limits(max_weight=0.9)):
            simulate(lpm_model.solve(gains, 1.1, policy=policy, limits=limits, costs=0.001), gains)
    # Only enough paths get a working set.
    lpm_model.solve(np.tile(gains, (25, 1, 1)), 1.1, policy="open_loop", limits=Limits(max_weight=0.9))
