"""The structured solver against the fastest general solver that reaches the right answer, one thread each.

Both sides are timed from the scenarios to a replayed plan. The general solvers get whitened surprises, and
race: each has as long as the best one so far. Right means the LPM within 1e-7 + 1e-5 × its value, and no
limit broken by more than 1e-6. Arguments choose among steady, risk, open_loop, affine and frontier, which are
the default, and limits, which takes a quarter of an hour.
"""

import multiprocessing
import sys
import tempfile
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import ALL_CASH, STEADY, STEADY_COSTS, header, ingest, mandated, row, shared, timed
from lpm_model import Group, Limits, NumericalError, Plan, lower_partial_moment, simulate, solve
from lpm_model.policies.replay import replayed
from lpm_model.problem import make_problem
from lpm_model.solvers.features import make_features
from lpm_model.solvers.general import solve_general
from lpm_model.threads import one_blas_thread
from tasks.solve import load_kernels

MANDATE = {
    "limits": Limits(
        max_weight=[0.3] * 9 + [1],
        groups=[
            Group("equity", [0, 1], max_weight=0.4),
            Group("government", [2, 3, 4], 0.15, 0.7),
            Group("credit", [5, 6, 7], max_weight=0.35),
        ],
    ),
    "costs": 0.001,
}
FIRST_LIMIT = 600.0
CONE_LIMIT = 60  # times our own; with tracking error, a peer may need more than ten minutes
SLOW_WHEN_AFFINE = ("Clarabel, QDLDL", "HiGHS, simplex")


def peers(seconds: float) -> dict[str, tuple[str, dict[str, Any]]]:
    """Each solver and its form. "Lifted" has the holdings as variables."""

    def highs(method: str) -> dict[str, Any]:
        return {
            "highs_options": {"solver": method, "run_crossover": "off", "threads": 1, "time_limit": seconds}
        }

    faer = {"direct_solve_method": "faer", "time_limit": seconds}
    return {
        "Clarabel, lifted": ("clarabel", faer | {"lift": True}),
        "Clarabel": ("clarabel", faer | {"lift": False}),
        "Clarabel, QDLDL": ("clarabel", faer | {"direct_solve_method": "qdldl"}),
        "HiGHS, interior point": ("highs", highs("ipm")),
        "HiGHS, simplex": ("highs", highs("simplex")),
        "SCS": ("scs", {"eps_abs": 1e-6, "eps_rel": 1e-6, "time_limit_secs": seconds}),
    }


def peer_seconds(name: str, case: dict[str, Any], right: float, limit: float) -> float:
    """Infinite if the peer is wrong or out of time."""
    solver, options = peers(limit)[name]
    if solver == "highs" and case["order"] == 2:
        options = {"highs_options": options["highs_options"] | {"solver": "choose"}}

    def work() -> bool:
        problem = make_problem(**{key: value for key, value in case.items() if key != "policy"})
        features = make_features(problem, case["policy"] == "affine")
        try:
            solution = solve_general(problem, features, solver, **options)
        except NumericalError:
            return False
        nominal, reaction = features.to_policy(solution.coefficients)
        raw = replayed(Plan.for_problem(problem, "", nominal, solution.certificate, reaction), problem.gains)
        lpm = lower_partial_moment(raw.final_gains, problem.target, problem.order)
        return raw.breach() <= 1e-6 and abs(lpm - right) <= 1e-7 + 1e-5 * right

    with one_blas_thread():
        seconds, is_right = timed(work)
    return seconds if is_right else np.inf


def stopped_in_time(name: str, case: dict[str, Any], right: float, limit: float) -> float:
    """In a process that is ended at the limit. A solver looks at its clock only between iterations."""
    with multiprocessing.get_context("fork").Pool(1) as pool, suppress(multiprocessing.TimeoutError):
        return pool.apply_async(peer_seconds, (name, case, right, limit)).get(limit)
    return np.inf


def race(case: dict[str, Any], right: float, limit: float = FIRST_LIMIT) -> dict[str, float]:
    times: dict[str, float] = {}
    # The likely winner goes first, so that the others are stopped early.
    likely = "SCS" if case["policy"] == "affine" else "Clarabel" if "mix" in case else "HiGHS, simplex"
    for name in sorted(peers(0), key=lambda each: each != likely):
        # HiGHS has one method for a QP. The two that lose the frontier's race skip the larger affine cases.
        large = case["policy"] == "affine" and len(case["gains"]) > 100
        if name.startswith("HiGHS") and "mix" in case:  # it takes no cone
            continue
        if not ((large and name in SLOW_WHEN_AFFINE) or (name == "HiGHS, simplex" and case["order"] == 2)):
            timer = stopped_in_time if "mix" in case else peer_seconds
            times[name] = timer(name, case, right, min([limit, *times.values()]))
    print(*(f"{name}: {seconds:.1f} s." for name, seconds in times.items()), file=sys.stderr)
    return dict(sorted(times.items(), key=lambda item: item[1]))


def report(label: str, ours: float, name: str, theirs: float) -> None:
    row(label, f"{ours:.3f} s", name, f"{theirs:.1f} s", f"{theirs / ours:.0f}×")


def single(label: str, **case: Any) -> None:
    ours, plan = timed(lambda: solve(**case, solver="structured"), repeats=9)
    label, limit = f"{label}, ν = {case['order']}", CONE_LIMIT * ours if "mix" in case else FIRST_LIMIT
    name, theirs = next(iter(race(case, plan.lpm, limit).items()))
    if theirs < np.inf:
        report(label, ours, name, theirs)
    else:
        row(label, f"{ours:.3f} s", "None in time", f"over {limit:.0f} s", f"over {limit / ours:.0f}×")


def frontier(**case: Any) -> None:
    """The peers race on the middle target. The winner does the rest, and the next takes any it gets wrong."""
    cases = [case | {"target": target} for target in np.linspace(1, 1.2, 11)]
    ours, plans = timed(lambda: [solve(**each, solver="structured") for each in cases], repeats=5)
    ranking, theirs = list(race(cases[5], plans[5].lpm)), 0.0
    for each, plan in zip(cases, plans, strict=True):
        attempts = (peer_seconds(name, each, plan.lpm, FIRST_LIMIT) for name in ranking)
        theirs += next(seconds for seconds in attempts if seconds < np.inf)
    report("The 11-point affine frontier, N = 100, ν = 1", ours, ranking[0], theirs)


def with_risk_limits(case: dict[str, Any]) -> dict[str, Any]:
    """Against 1/n, and such that both bind."""
    case = case | {"mix": np.full(10, 0.1)}
    final = simulate(solve(**case, limits=Limits(max_tracking_error=0.02)), case["gains"]).final_gains
    cvar = 1 - np.sort(final)[: len(final) // 20].mean()
    case |= {"limits": Limits(max_tracking_error=0.02, max_cvar=round(0.9 * cvar, 3))}
    assert {"max_tracking_error", "max_cvar"} <= solve(**case).shadow_prices.keys()
    return case


def main() -> None:
    small, large = (np.load(shared("reference", f"paper_{paths}.npy")) for paths in (100, 300))
    load_kernels()
    solve(small[:9, :2], 1.01, solver="clarabel")
    header("Work", "Structured", "Fastest right peer", "Its time", "Ratio")
    paper = {"gains": large, "target": 1.08, "holdings": ALL_CASH}
    cases = {
        "open_loop": ("Open loop, N = 300", {"policy": "open_loop"}),
        "affine": ("Affine, N = 300", {"policy": "affine"}),
        "limits": (
            "Affine, N = 300, with limits, three groups and costs",
            {"policy": "affine", **MANDATE},
        ),
    }
    for name in sys.argv[1:] or ["steady", "risk", "open_loop", "affine", "frontier"]:
        if name in ("steady", "risk"):
            with tempfile.TemporaryDirectory() as folder:
                gains = mandated(ingest("classes10", Path(folder)), STEADY, 2000, date(2011, 1, 1))
            steady = {"gains": gains, "target": 1.08, "costs": STEADY_COSTS, "policy": "open_loop"}
            label = "The steady preset: open loop with costs, N = 2,000"
            if name == "risk":
                label, steady = "The same, with tracking error and CVaR", with_risk_limits(steady)
            single(label, order=1, **steady)
            continue
        if name == "frontier":
            frontier(gains=small, holdings=ALL_CASH, order=1, policy="affine")
            continue
        label, keys = cases[name]
        for order in (1, 2):
            single(label, order=order, **paper, **keys)


if __name__ == "__main__":
    main()
