"""Open-loop and affine plans, Propositions 1–4: choosing a solver, and checking its answer."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError, NumericalError
from lpm_model.evaluation.measures import lower_partial_moment
from lpm_model.policies.catalogue import POLICIES
from lpm_model.policies.plan import Certificate, Plan
from lpm_model.policies.replay import fitted_gains, replayed
from lpm_model.policies.running_out import with_leeway
from lpm_model.policies.shadow_prices import by_limit
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import nearest_weights
from lpm_model.problem.risk import RiskLimitError
from lpm_model.solvers import NoFeasiblePlan, Solution, tolerance
from lpm_model.solvers.features import Features, make_features
from lpm_model.solvers.sizing import check_memory

# In units of w(0).
_LIMIT_TOLERANCE = 1e-7
_BUDGET_TOLERANCE = 1e-8
_NO_TURNOVER = 1e-5
_NO_LPM = {1: 1e-8, 2: 1e-9}
# In a tie, the margin of safety that trading all of one's wealth must gain: 0.1 bp.
_TURNOVER_PENALTY = 1e-5
_FALLBACKS = {1: ("highs", "clarabel"), 2: ("clarabel", "scs")}


def open_loop(problem: Problem) -> Plan:
    """Problem (8)."""
    return affine_policy(problem, "open_loop", problem.solver)


def affine(problem: Problem) -> Plan:
    """Problem (16)."""
    return affine_policy(problem, "affine", problem.solver)


def affine_policy(problem: Problem, policy: str, solver: str) -> Plan:
    """The optimal plan of form (11). Open loop is the case with no reaction."""
    if problem.reluctance:
        return _penalised(problem, policy, solver)
    alone, safest = len(problem.holdings) == 1, problem.tie_break == "safest"
    if problem.tracking:
        problem.tracking.closest(problem.polytope, 0, problem.weights)
    if (
        not problem.tail
        and (alone or (solver == "auto" and not (safest or problem.tracking)))
        and (idle := _idle_plan(problem, policy))
    ):
        return idle
    check_memory(len(problem.gains), problem.polytope, problem.costs, policy, problem.reacts_to)
    has_reference = (policy, problem.reacts_to) == ("affine", "portfolio")
    reference = _reference(problem, solver) if has_reference else None
    features = make_features(problem, policy == "affine", reference)
    try:
        plan = _optimal(problem, policy, features, solver)
    except InfeasibleError as error:
        if problem.flows is None or problem.tail or isinstance(error, RiskLimitError):
            raise
        if any(
            faces.levels.any() or len(faces.levels) > len(problem.start) for faces in problem.polytope.faces
        ):
            # Limits that are too narrow even without the cash flows are refused as that.
            unpaid = replace(problem, flows=None)
            _optimal(unpaid, policy, make_features(unpaid, policy == "affine", reference), solver)
        quick = "structured" if solver == "auto" else solver
        plan = with_leeway(problem, policy, lambda looser: _optimal(looser, policy, features, quick))
    if safest and is_tie(plan):
        plan = _safest(problem, plan, features, solver)
    if reference is None:
        return plan
    deviation = float((problem.gains @ reference).std(axis=0).mean())
    return replace(plan, reference=reference, reference_deviation=deviation)


def _penalised(problem: Problem, policy: str, solver: str) -> Plan:
    """Fitted at dearer trades, and measured at the true costs.

    A plan takes today's expected returns to last, and they change every month. So it overrates what a trade
    will gain, and next month's plan would often undo it.
    """
    dearer = replace(problem, costs=problem.costs + problem.reluctance, reluctance=0.0)
    plan = replace(affine_policy(dearer, policy, solver), costs=problem.costs)
    final_gains = fitted_gains(plan, problem.gains, problem.flows)
    margin = None if plan.margin is None else float(final_gains.min() - problem.target)
    return replace(plan, lpm=_lpm(problem, final_gains), margin=margin)


def is_tie(plan: Plan) -> bool:
    """Whether the target is met on every in-sample path, up to what a solver can tell, and only it counts."""
    return not plan.upside and plan.lpm < _NO_LPM[plan.order]


def _reference(problem: Problem, solver: str) -> Array:
    """The open-loop plan's first weights; or, where it has none, the allowed ones nearest to today's."""
    cap = problem.polytope.max_turnover
    if len(problem.mean_gains) > 1 and (cap is None or cap > _NO_TURNOVER):
        with suppress(InfeasibleError):
            return affine_policy(problem, "open_loop", solver).weights
    return nearest_weights(problem.polytope.faces[0], problem.start)


def _safest(problem: Problem, tied: Plan, features: Features, solver: str) -> Plan:
    """Of the plans that meet the target on every path, the one whose worst path ends highest.

    A trace of cost on every trade then picks, of those that are as safe, the one that trades least.
    """
    widest = replace(
        problem, worst_case=True, order=1, ridge=0.0, costs=problem.costs + _TURNOVER_PENALTY, tail=None
    )
    if problem.ridge:
        # A ridge prefers any plan without a reaction. If none of those meets the target, there is no tie.
        features = make_features(problem, reactive=False)
    try:
        plan = _optimal(widest, tied.policy, features, solver)
    except InfeasibleError:
        return tied
    plan = replace(plan, order=problem.order, costs=problem.costs, shadow_prices={})
    final_gains = fitted_gains(plan, problem.gains, problem.flows)
    if problem.tail and problem.tail.cvar(final_gains) > problem.tail.limit:
        return tied
    plan = replace(plan, lpm=_lpm(problem, final_gains))
    return replace(plan, margin=float(final_gains.min() - problem.target)) if plan.lpm <= tied.lpm else tied


def _optimal(problem: Problem, policy: str, features: Features, solver: str) -> Plan:
    failures: list[str] = []
    for name in ("structured", *_FALLBACKS[problem.order]) if solver == "auto" else (solver,):
        try:
            plan = _checked(problem, policy, features, _run(name, problem, features))
        except NoFeasiblePlan:
            _refuse_cvar(problem, policy, features, solver)
            raise InfeasibleError(
                f"The limits can be met today, but the {policy} policy cannot keep to them on every path in "
                "later months: its trades are sums of money fixed in advance, and weights drift. "
                'Widen the narrowest limits, shorten the horizon, or use policy = "auto" or "wealth".'
            ) from None
        except NumericalError as error:
            if not failures:  # a solver may stall on a cap that is only just out of reach
                _refuse_cvar(problem, policy, features, solver)
            failures.append(f"{name}: {error}")
        else:
            return replace(plan, certificate=replace(plan.certificate, fallback="; ".join(failures) or None))
    remedy = "Try fewer paths or looser limits." if solver == "auto" else 'Try solver = "auto".'
    raise NumericalError(f"No answer passed the check ({'; '.join(failures)}). {remedy}")


def _refuse_cvar(problem: Problem, policy: str, features: Features, solver: str) -> None:
    """Raise `RiskLimitError` if no plan meets the cap. The least CVaR is the least of LPM₁(α) / share − α."""
    if (tail := problem.tail) is None:
        return
    from scipy.optimize import minimize_scalar

    free, found = replace(problem, tail=None, order=1, upside=0.0, ridge=0.0, tie_break="middle"), []

    def bound(edge: float) -> float:
        plan = _optimal(replace(free, target=edge), policy, features, solver)
        found.append(tail.cvar(replayed(plan, problem.gains, problem.flows).final_gains))
        return plan.lpm / (1 - tail.level) - edge

    alone = problem.gains.prod(axis=1) * tail.base
    ends = np.quantile(alone, 1 - tail.level, axis=0).min() - 0.01, alone.mean(axis=0).max() + 0.01
    minimize_scalar(bound, bounds=ends, method="bounded", options={"xatol": 2e-4})
    if min(found) > tail.limit:
        given = f"with {POLICIES[policy].phrase} and the other limits"
        raise RiskLimitError.of("max_cvar", tail.limit, min(found), given)


def _run(name: str, problem: Problem, features: Features) -> Solution:
    if (size := problem.size) > 1 and problem.unit == 1:
        # Solvers need numbers near 1, and a small saver's are thousands of times w(0).
        found = _run(name, problem.counted_in(size), replace(features, sums=features.sums / size))
        return replace(
            found,
            coefficients=found.coefficients * size,
            bound=found.bound * size**problem.order,
            prices=found.prices and found.prices.scaled(size, problem.order),
        )
    if name == "structured":
        from lpm_model.solvers.structured import solve_structured

        return solve_structured(problem, features)
    from lpm_model.solvers.general import solve_general

    return solve_general(problem, features, name)


def _idle_plan(problem: Problem, policy: str) -> Plan | None:
    """No trades but the cash flows, if there is one asset; or none, if that meets the target on every path.

    Many plans tie in the second case, and this is the one that costs nothing.
    """
    alone = len(problem.holdings) == 1
    if not alone and (problem.flows is not None or problem.upside):
        return None
    if not alone and (problem.gains.prod(axis=1) @ problem.start).min() < problem.target:
        return None
    nominal = np.zeros_like(problem.mean_gains)
    if problem.flows is not None:
        nominal[:, 0] = problem.flows.mean(axis=0)[:-1]
    plan = Plan.for_problem(problem, policy, nominal, Certificate("none", gap=0.0))
    if not alone and replayed(plan, problem.gains).breach() > 0:
        return None
    return replace(plan, lpm=_lpm(problem, fitted_gains(plan, problem.gains, problem.flows)))


def _lpm(problem: Problem, final_gains: Array) -> float:
    return lower_partial_moment(final_gains, problem.target, problem.order)


def _checked(problem: Problem, policy: str, features: Features, solution: Solution) -> Plan:
    """Replay a solver's answer, as the user will get it, and refuse it unless it is what the solver said."""
    nominal, reaction = features.to_policy(solution.coefficients * problem.wealth)
    plan = Plan.for_problem(problem, policy, nominal, solution.certificate, reaction)
    if plan.flows_vary:
        plan = replace(plan, funding=features.to_funding(solution.coefficients))
    raw, size = replayed(plan, problem.gains, problem.flows), problem.size
    final_gains, breach, leak = raw.final_gains, raw.breach(problem.leeway) / size, raw.leak / size
    lpm = _lpm(problem, final_gains)
    objective = lpm + problem.ridge * float(np.sum(solution.coefficients[:, features.reactive] ** 2))
    objective -= problem.upside * float(final_gains.mean())
    if problem.worst_case:
        objective = problem.target - float(final_gains.min())
    if problem.tracking:
        breach = max(breach, (float(problem.tracking.error(plan.weights)) - problem.tracking.limit) / 10)
    if problem.tail:
        breach = max(breach, (problem.tail.cvar(final_gains) - problem.tail.limit) / size)
    if not breach <= _LIMIT_TOLERANCE:
        raise NumericalError(f"its plan breaks a limit by {breach:.1e} of wealth")
    if not leak <= _BUDGET_TOLERANCE:
        raise NumericalError(f"its trades fail to finance themselves by {leak:.1e} of wealth")
    if not abs(objective - solution.bound) <= size**problem.order * tolerance(
        objective / size**problem.order
    ):
        raise NumericalError(f"its plan gives {objective:.9g} when replayed, against {solution.bound:.9g}")
    gap = max(0.0, objective - solution.bound) if solution.is_dual_bound else None
    prices = by_limit(problem, solution.prices, raw.wealth, objective) if solution.prices else {}
    return replace(plan, lpm=lpm, certificate=replace(solution.certificate, gap=gap), shadow_prices=prices)
