"""Varied problems cut from the four real universes: how many are wrong, and how many need the fallback.

Every plan is replayed here by a plain loop that shares no code with the product. Where a general solver is
quick enough, its optimum is compared too; the larger problems are compared with the structured solver on all
their rows. A third of the affine policies are of rank one, and a quarter of the problems have cash flows.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import UNIVERSES, header, ingest, row
from lpm_model import Group, InfeasibleError, Limits, Linear, NumericalError, Plan, solve
from lpm_model import problem as statement
from lpm_model.oracles import Bootstrap
from lpm_model.problem.feasibility import nearest_weights
from lpm_model.solvers import NoFeasiblePlan
from lpm_model.solvers.features import make_features
from lpm_model.solvers.general import solve_general
from lpm_model.solvers.structured import solve_structured
from lpm_model.threads import one_blas_thread
from storage.market import Snapshot

PROBLEMS = 1200
COMPARED_UP_TO = 25_000  # nonzeros in the rows that define the trades
COLUMNS = {
    "Rank one": "reacts_to",
    "With cash flows": "cash_flows",
    "Solved": "solved",
    "Infeasible": "infeasible",
    "Unsolved": "unsolved",
    "Compared with cvxpy": "cvxpy",
    "With all rows": "all rows",
    "Wrong": "wrong",
    "Fallbacks": "fallback",
}


def make_problem(snapshots: list[Snapshot], seed: int) -> dict[str, Any]:
    rng, whole = np.random.default_rng(seed), snapshots[seed % len(snapshots)]
    count = int(rng.integers(2, min(14, len(whole.assets)) + 1))
    snapshot = Snapshot(
        1, tuple(whole.chains[j] for j in rng.choice(len(whole.assets), count, replace=False))
    )
    weekly = "monthly" not in snapshot.frequencies.values()
    frequency, lookback = ("weekly", 250) if weekly else ("monthly", 60)
    end = min(chain.dates[-1] for chain in snapshot.chains).item()
    spare = (snapshot.available(end, frequency) - lookback - 2) * (7 if weekly else 30)
    history = snapshot.history(end - timedelta(days=int(rng.integers(spare))), frequency, lookback)
    periods, paths = int(rng.choice([1, 2, 3, 6, 9, 12, 12])), int(rng.choice([10, 30, 100, 100, 300]))
    kinds = [
        {},
        {},
        {"max_weight": rng.uniform(1.3 / count, 1, count)},
        {"min_weight": -rng.uniform(0, 0.3), "max_weight": rng.uniform(0.7, 1.2)},
        {"min_weight": 0.2 / count, "groups": [Group("half", range(count // 2), 0.3, 0.6)]},
        {"max_weight": np.linspace(1, 1.5 / count, periods)[:, None] * np.ones(count)},
        {"linear": [Linear("duration", np.linspace(0, 9, count), 3.0, 6.0)]},
        {"min_weight": 0.9 / count, "max_weight": 1.1 / count},
    ]
    cap = rng.uniform(0.05, 0.9) if rng.random() < 0.25 else None
    oracle = Bootstrap(history.gains, 48 if weekly else 12)
    problem = {
        "gains": oracle.sample(paths, periods, rng),
        "target": rng.uniform(0.97, 1.25) ** (periods / 12),
        "order": int(rng.integers(1, 3)),
        "policy": str(rng.choice(["open_loop", "affine"])),
        "holdings": 1e6
        * (np.eye(count)[-1] if rng.random() < 0.3 and not cap else rng.dirichlet(np.full(count, 4))),
        "limits": Limits(**kinds[rng.integers(len(kinds))], max_turnover=cap),
        "costs": rng.choice([0, 0.0005, 0.001, 0.005], count) * (rng.random() < 0.5),
    }
    if problem["policy"] == "affine" and rng.random() < 1 / 3:
        problem["reacts_to"] = "portfolio"
    if (problem["policy"] == "open_loop" or "reacts_to" in problem) and rng.random() < 0.25:
        problem["gains"] = oracle.sample(paths := 1000, periods, rng)
    if rng.random() < 0.25:
        flows = 1e6 * rng.uniform(-0.04, 0.03, periods + 1) * (rng.random(periods + 1) < 0.7)
        index = np.c_[np.zeros(paths), rng.normal(0, 0.01, (paths, periods))].cumsum(axis=1)
        problem["cash_flows"] = flows * np.exp(index * (rng.random() < 0.4))
        problem["target"] += flows.sum() / 1e6
    return problem


def holds_up(plan: Plan, problem: dict[str, Any]) -> bool:
    gains, limits, wealth = problem["gains"], problem["limits"], problem["holdings"].sum()
    paths, periods, count = gains.shape
    high = np.broadcast_to(9.0 if limits.max_weight is None else limits.max_weight, (periods, count))
    bands = [(np.isin(range(count), g.assets) * 1.0, g.min_weight, g.max_weight) for g in limits.groups]
    bands += [(line.coefficients / 9, line.low / 9, line.high / 9) for line in limits.linear]
    x, paid = np.tile(problem["holdings"] / wealth, (paths, 1)), np.zeros(paths)
    flows = problem.get("cash_flows", np.zeros((paths, periods + 1))) / wealth
    bought = (x[0] + plan.nominal[0] / wealth) / (1 + flows[0, 0])
    slacks = [(limits.max_turnover or 9) - np.abs(bought - x[0]).sum() / 2]
    if (
        "reacts_to" in problem
        and periods > 1
        and np.linalg.matrix_rank(plan.reaction.reshape(-1, count), rtol=1e-9) > 1
    ):
        return False
    for k in range(periods):
        u = np.tile(plan.nominal[k] / wealth, (paths, 1))
        if k:
            u += (gains[:, k - 1] - gains[:, k - 1].mean(axis=0)) @ plan.reaction[k - 1].T / wealth
        if plan.funding is not None:
            u += np.outer(flows[:, k] - flows[:, k].mean(), plan.funding[k])
        x = x + u
        w = x.sum(axis=1)
        slacks += [
            -np.abs(u.sum(axis=1) - flows[:, k]).max(),
            (x.T - limits.min_weight * w).min(),
            (np.outer(w, high[k]) - x).min(),
        ]
        slacks += [min((x @ a - low * w).min(), (top * w - x @ a).min()) for a, low, top in bands]
        paid, x = paid + np.abs(u) @ problem["costs"], x * gains[:, k]
    lpm = (np.maximum(0, problem["target"] - x.sum(axis=1) - flows[:, -1] + paid) ** problem["order"]).mean()
    return (
        min(slacks) > -1e-7
        and abs(lpm - plan.lpm) < 1e-9
        and (plan.certificate.gap or 0) <= 1e-7 + 1e-5 * lpm
    )


def outcome(problem: dict[str, Any]) -> Plan | str:
    try:
        return solve(**problem)
    except InfeasibleError:
        return "infeasible"
    except NumericalError:
        return "unsolved"


def second_opinion(problem: dict[str, Any], ours: Plan | str) -> tuple[str, float | None]:
    """Who gave it, and the optimum: infinite if there is no plan, and None if they could not tell.

    A reaction of rank one is to the same portfolio as ours.
    """
    stated = statement.make_problem(**{key: value for key, value in problem.items() if key != "policy"})
    reference = ours.reference if isinstance(ours, Plan) else None
    if "reacts_to" in problem and reference is None:
        reference = nearest_weights(stated.polytope.faces[0], stated.start)
    features = make_features(stated, problem["policy"] == "affine", reference)
    if features.values.size * len(stated.start) <= COMPARED_UP_TO:
        names = ("clarabel", "highs")[: 3 - stated.order]
        mark, routes = "cvxpy", [partial(solve_general, stated, features, name) for name in names]
    else:
        mark, routes = "all rows", [partial(solve_structured, replace(stated, lean=False), features)]
    for route in routes:
        try:
            with one_blas_thread():
                return mark, route().bound
        except NoFeasiblePlan:
            return mark, np.inf
        except NumericalError:
            continue
    return mark, None


def trial(snapshots: list[Snapshot], seed: int) -> list[str]:
    problem = make_problem(snapshots, seed)
    ours, optimum = outcome(problem), np.inf
    marks = [key for key in ("reacts_to", "cash_flows") if key in problem]
    if isinstance(ours, str):
        marks.append(ours)
    elif ours.certificate.status.startswith("approximate"):  # it says that no plan meets the cash flows
        marks.append("infeasible")
    else:
        optimum = ours.lpm
        marks += ["solved"] + ["fallback"] * bool(ours.certificate.fallback)
        marks += ["wrong"] * (not holds_up(ours, problem))
    with suppress(InfeasibleError):  # the limits conflict before any solver is asked
        mark, theirs = second_opinion(problem, ours)
        if theirs is not None:
            marks += [mark] + ["wrong"] * (not np.isclose(optimum, theirs, rtol=1e-5, atol=1e-7))
    if {"wrong", "unsolved", "fallback"} & set(marks):
        print(f"Problem {seed}: {', '.join(marks)}", file=sys.stderr, flush=True)
    return marks


def universes() -> list[Snapshot]:
    with tempfile.TemporaryDirectory() as folder:
        markets = [ingest(name, Path(folder, name)) for name in UNIVERSES]
        return [market.snapshot([span.name for span in market.assets()]) for market in markets]


def main() -> None:
    with ProcessPoolExecutor() as pool:
        trials = pool.map(partial(trial, universes()), range(PROBLEMS), chunksize=20)
        counts = Counter(mark for marks in trials for mark in set(marks))
    header("Problems", *COLUMNS)
    row(PROBLEMS, *(counts[mark] for mark in COLUMNS.values()))
    sys.exit(bool(counts["wrong"] or counts["unsolved"] or counts["fallback"] > 0.005 * PROBLEMS))


if __name__ == "__main__":
    main()
