"""Spending rules in the model: the plan beside the best constant mix, and what a couple's plan takes.

Both use the worked examples' mandates and synthetic data.

    python -m benchmarks.spending_model [rules] [time]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import header, row
from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Paths
from lpm_model.evaluation.measures import Estimate
from lpm_model.oracles.sampler import Sampler
from lpm_model.policies.plan import Plan, WeightTable
from lpm_model.portfolio import ScenarioSet, decide
from lpm_model.portfolio.scoring import Scoring, out_of_sample
from storage import examples
from storage.mandate import load_mandate
from storage.workspace import Workspace
from tasks.prepare.accounting.starting import first_state
from tasks.prepare.mandate.setup import bind

DAY, ROUNDS = date.fromisoformat(examples.AS_OF), 3
# The foundation without its private fund, bands, risk budget and stress, which the rivals would not heed.
LIQUID: dict[str, Any] = {
    "assets": ["Shares", "Property", "Bonds", "Bills"],
    "holdings": {"Shares": 25e6, "Property": 5e6, "Bonds": 15e6, "Bills": 5e6},
    "mix": {"Shares": 0.6, "Bonds": 0.4},
    "limits": {"min_weight": {"Bills": 0.02}, "max_weight": {"Shares": 0.7, "Property": 0.25}},
    "commitments": [],
    "scenarios": {},
}
RULES = ("hybrid", "moving_average", "guardrails", "percent")
_FIXED = """
preset = "steady-2"
assets = ["Shares", "Property", "Bonds", "Bills"]
cash = "Bills"
costs_bp = 10
horizon = 360
step_months = 12
target_wealth = 0
relative_to = "Inflation"
upside = 0.002
holdings = { Shares = 450_000, Bonds = 350_000, Bills = 100_000 }
cash_flows = [{ amount = -3_000, every = "month", indexed_to = "Inflation" }]
limits = { max_weight = { Shares = 0.7, Property = 0.25 } }
"""


def _losses(plan: Plan, paths: Paths) -> Array:
    losses = paths.follow(plan).losses
    assert losses is not None
    return losses


def _constant_mixes(plan: Plan) -> Iterator[Plan]:
    """Every allowed one in steps of about 5 points that has at least 30% in shares."""
    stages, least = len(plan.nominal), plan.polytope.low[0]
    for parts in product(range(21), repeat=len(least) - 1):
        mix = least + (1 - least.sum()) * np.array([*parts, 20 - sum(parts)]) / 20
        if sum(parts) <= 20 and mix[0] >= 0.3 and (plan.polytope.faces[0].cone @ mix).min() >= -1e-9:
            nominal = np.vstack([mix * plan.wealth - plan.holdings, plan.nominal[1:]])
            table = WeightTable(np.ones((stages, 1)), np.tile(mix, (stages, 1, 1)))
            yield replace(plan, nominal=nominal, table=table, states=None)


def _neighbours(plan: Plan) -> Iterator[Plan]:
    """The same policy, bolder or calmer, and as if wealth or the rule's memory were higher or lower."""
    own = plan.states
    assert own is not None
    ladder = own.mixes.shape[1] - 2
    for rungs, wealth, memory in product((-3, -1, 0, 1, 3), (0.8, 1, 1.25), (0.8, 1, 1.25)):
        choices = np.where(own.choices > ladder, own.choices, (own.choices + rungs).clip(0, ladder))
        yield replace(
            plan, states=replace(own, choices=choices, wealth=own.wealth * wealth, memory=own.memory * memory)
        )


def rules(place: Workspace, mandate: Path) -> None:
    """Rivals are chosen on one set of out-of-sample paths, and all are measured on another."""
    header(
        "Rule",
        "The plan",
        "The best constant mix",
        "Its weights",
        "The plan saves",
        "The best neighbour saves",
    )
    for rule in RULES:
        own = load_mandate(tomllib.loads(mandate.read_text(encoding="utf-8")) | LIQUID)
        assert own.spending
        setup = bind(own.model_copy(update={"spending": own.spending.varied({"rule": rule})}), place.market)
        scenarios = ScenarioSet.drawn(Sampler(setup.scenarios.recipe(DAY, own.horizon)))
        trade = decide(first_state(setup, DAY), setup.strategy, scenarios)
        assert trade.plan and trade.planner
        choosing, measuring = (out_of_sample(trade.planner, Scoring(paths)) for paths in (8_000, 100_000))
        mix, neighbour = (
            min(rivals(trade.plan), key=lambda each: _losses(each, choosing).mean())
            for rivals in (_constant_mixes, _neighbours)
        )
        mine, fixed, near = (_losses(each, measuring) for each in (trade.plan, mix, neighbour))
        savings = (Estimate.of(100 * each / fixed.mean()) for each in (fixed - mine, mine - near))
        weights = "/".join(f"{100 * each:.0f}" for each in mix.weights)
        row(
            rule,
            f"{mine.mean():.4f}",
            f"{fixed.mean():.4f}",
            weights,
            *(f"{each.value:.1f}% ± {each.error:.1f}" for each in savings),
        )


def _dry_run(place: Workspace, mandate: Path) -> tuple[float, float]:
    """The seconds of the whole command, and its peak gigabytes."""
    for kept in (place.solves, place.scenarios):
        shutil.rmtree(kept, ignore_errors=True)
    words: list[Any] = [
        Path(sys.executable).with_name("lpm"),
        "rebalance",
        mandate,
        "--workspace",
        place.root,
    ]
    began = time.perf_counter()
    child = subprocess.Popen(
        [*words, "--as-of", str(DAY), "--dry-run"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss / 1e6


def times(place: Workspace, couple: Path) -> None:
    (fixed := place.root / "fixed.toml").write_text(_FIXED)
    rounds = np.array([[_dry_run(place, each) for each in (fixed, couple)] for _ in range(1 + ROUNDS)][1:])
    header("Dry run", "Time", "Over the first", "Peak memory")
    for i, label in enumerate(("Fixed spending, 30 years", "A couple, optimised spending, 40 years")):
        ratio, peak = np.median(rounds[:, i, 0] / rounds[:, 0, 0]), rounds[:, i, 1].max()
        row(label, f"{np.median(rounds[:, i, 0]):.1f} s", f"{ratio:.2f}", f"{peak:.2f} GB")
    if ratio > 3 or peak > 1.5:
        sys.exit("The couple's plan must take at most 3 times as long, and under 1.5 GB.")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        parts = {"rules": (rules, "foundation"), "time": (times, "retirement")}
        for run, example in (parts[name] for name in sys.argv[1:] or parts):
            run(*examples.prepare(Workspace.locate(folder), example))
            print()


if __name__ == "__main__":
    main()
