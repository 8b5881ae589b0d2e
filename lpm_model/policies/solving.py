"""`solve`: from a caller's arguments to a checked plan."""

import time
from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from lpm_model.errors import InputError, check_choice
from lpm_model.policies.auto import state_needed
from lpm_model.policies.catalogue import POLICIES, plans_for, refusal
from lpm_model.policies.plan import Plan
from lpm_model.problem import Problem, make_problem
from lpm_model.problem.limits import Limits
from lpm_model.threads import one_blas_thread


def solve(
    gains: ArrayLike,
    target: float,
    order: int = 1,
    policy: str = "affine",
    holdings: ArrayLike | None = None,
    limits: Limits | None = None,
    costs: ArrayLike | None = None,
    solver: str = "auto",
    *,
    ridge: float = 0.0,
    assets: Sequence[str] | None = None,
    reacts_to: str | None = None,
    tie_break: str = "middle",
    mix: ArrayLike | None = None,
    reluctance: float = 0.0,
    auto_prefers: str = "affine",
    cash_flows: ArrayLike | None = None,
    upside: float = 0.0,
    steps: Sequence[int] | None = None,
    survival: ArrayLike | None = None,
) -> Plan:
    """Find the plan that minimises LPM_ν = mean of max(0, γ − w(T)/w(0))^ν, equation (1).

    Args:
        gains: Gross gains g, (paths, periods, assets); 1.02 means +2%.
        target: γ, the gross gain wanted over the whole horizon.
        order: ν, 1 or 2; or for the wealth policy 0, the probability of a shortfall.
        policy: "open_loop", problem (8); "affine", problem (16); "wealth", "equal_weight", "fixed_mix" or
            "best_mix". "auto" is affine, or the wealth policy where the limits are too narrow for it; the
            plan's `choice` says why.
        holdings: x(0), in money. Default: one unit of money, spread evenly.
        limits: The constraints on weights, turnover and risk. Default: long only.
        costs: Transaction costs, as a fraction of the value traded; one number, or one per asset.
        solver: For open loop and affine: "structured", "scs", "highs" or "clarabel". "auto" is the structured
            solver, and falls back to the others if its answer fails the check.
        ridge: Adds ridge × Σₖ mean ‖Θ(k)(g(k) − ḡ(k)) / w(0)‖² to an affine plan's objective.
        assets: The names, in the order of `gains`. Any pandas object or mapping that is given by asset is
            aligned by them. Without them, all labels must have one order, which is taken for that of `gains`.
        reacts_to: What an affine plan's trades respond to. "assets" is the paper's full Θ, and the default.
            "portfolio" is Θ(k) = a(k)rᵀ, with r the open-loop plan's first weights; "auto" defaults to it.
        tie_break: For open loop and affine, when the target is met on every path. "safest" maximises the
            worst path's final gain, and then trades least. "middle" takes the middle of the tie.
        mix: The policy portfolio, (assets,). "fixed_mix" trades back to it each period, and tracking error is
            measured against it.
        reluctance: A turnover penalty. Open loop and affine are fitted as if costs rose by this fraction of
            the value traded. It is never paid, and no figure of the plan counts it.
        auto_prefers: The policy that "auto" chooses where the limits leave room: "affine" or "open_loop".
        cash_flows: Money paid in, or out if negative: the trades of stage k sum to `cash_flows[k]`. Give
            (periods,), or (paths, periods) where they follow an index. One more column is paid at the end.
            w(0) stays the sum of `holdings`. What a path cannot pay is shortfall, whatever comes in later.
        upside: Minimise LPM_ν − upside × the mean final gain. The plan's `lpm` is still the LPM alone.
        steps: The months of each period, if they are not one each. "auto" and reports go by them.
        survival: The chance that a person is alive at each stage and at the end, (periods + 1,); or that of
            each of two, (2, periods + 1). The cash flows then stop at the last death, and the target is for
            the wealth on that day. For the wealth policy and fixed mixes.

    Returns:
        The plan. Its `weights` are today's allocation, and its `lpm` is in-sample.

    Raises:
        InputError: An argument is malformed. `DataError` is its kind for gains and holdings.
        InfeasibleError: No plan of this policy meets the limits.
        NumericalError: No answer passed the check. An unchecked one is never returned.
    """
    arguments = {name: value for name, value in locals().items() if name != "policy"}
    return solve_problem(make_problem(**arguments), policy)


def solve_problem(problem: Problem, policy: str) -> Plan:
    check_choice("policy", policy, POLICIES)
    if (need := state_needed(problem)) and not plans_for(policy, need):
        raise InputError(refusal(policy, need))
    started = time.perf_counter()
    with one_blas_thread():
        plan = POLICIES[policy].plan(problem)
    return replace(plan, certificate=replace(plan.certificate, seconds=time.perf_counter() - started))
