"""How far the seed moves the first trade, and what that trade is worth out of sample.

Ten weekly asset classes, 10 bp costs on every asset, twelve months and LPM₁, through the product's engine.
Each figure is over the same seeds. Plans of one date and one model are scored on the same 20,000 paths.

    python -m benchmarks.steady [seed] [2011] [bands]
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import STEADY, header, ingest, row
from lpm_model import validate
from lpm_model.arrays import Array
from lpm_model.evaluation.noise import moved_between
from lpm_model.oracles.sampler import Sampler
from lpm_model.portfolio import CashFlows, decide, opening_state
from lpm_model.threads import one_blas_thread
from storage.mandate import load_mandate
from storage.mandate.presets import PRESETS
from storage.records import scenarios
from tasks.prepare.mandate.setup import bind

DATES = [date(year, 1, 1) for year in range(2007, 2020, 2)]
TARGETS = (1.03, 1.06, 1.09)
SEEDS = (1, 2, 3)
_MODEL = {
    key: value for key, value in PRESETS["steady"]["scenarios"].items() if key not in ("sampling", "paths")
}
ASSUMED = {"cash": "Cash", "scenarios": _MODEL}  # the preset's returns, and nothing else of it
_NOTHING_ASSUMED = {"todays_rate": False, "shrinkage": 0, "trend": 0, "recent_volatility": 0}
PLAIN = {"preset": "steady", "scenarios": _NOTHING_ASSUMED | {"weeks_per_year": 48}}  # all but its returns
STRATEGIC = (0.25, 0.05, 0.2, 0.1, 0.05, 0.05, 0.1, 0.05, 0.05, 0.1)


@dataclass(frozen=True)
class Figures:
    moved: float
    out_of_sample: float
    in_sample: float
    fallbacks: int


def out_of_sample_paths(folder: Path, day: date, keys: dict[str, Any]) -> Array:
    mandate = load_mandate({"target": 1.05} | keys, {"scenarios": {"seed": 0}})
    return Sampler(bind(mandate, folder / "market.duckdb").scenarios.recipe(day, 12)).fresh(20_000)


def measure(folder: Path, day: date, target: float, keys: dict[str, Any]) -> Figures:
    plans, unseen = [], out_of_sample_paths(folder, day, keys)
    for seed in SEEDS:
        mandate = load_mandate({"target": target, "costs_bp": 10} | keys, {"scenarios": {"seed": seed}})
        setup = bind(mandate, folder / "market.duckdb")
        paths = scenarios.drawn(str(folder), setup.scenarios.recipe(day, 12))
        state = opening_state(day, setup.account.holdings, CashFlows(), setup.strategy.terms)
        with one_blas_thread():
            plan = decide(state, setup.strategy, paths).plan
        assert plan is not None
        plans.append(plan)
    return Figures(
        moved_between(np.array([plan.weights for plan in plans])),
        float(np.mean([validate(plan, unseen).lpm1.value for plan in plans])),
        float(np.mean([plan.lpm for plan in plans])),
        sum(plan.certificate.fallback is not None for plan in plans),
    )


def each_case(folder: Path, cases: list[tuple[date, float]], keys: dict[str, Any]) -> list[Figures]:
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda case: measure(folder, *case, keys), cases))


def by_seed(folder: Path, names: list[str]) -> None:
    header(
        "Mandate",
        "Moved, mean",
        *(f"At γ = {each}" for each in TARGETS),
        "Worst",
        "Out-of-sample LPM₁",
        "Fallbacks",
    )
    for label, keys in {
        "No preset": {},
        "The preset's returns alone": ASSUMED,
        "Steady": STEADY,
        "Steady, floor 0.9": STEADY | {"floor": 0.9},
    }.items():
        found = each_case(folder, list(product(DATES, TARGETS)), keys)
        moved = np.reshape([each.moved for each in found], (len(DATES), len(TARGETS)))
        shares = (f"{share:.1%}" for share in (moved.mean(), *moved.mean(axis=0), moved.max()))
        row(
            label,
            *shares,
            f"{np.mean([each.out_of_sample for each in found]):.4f}",
            sum(each.fallbacks for each in found),
        )


def in_2011(folder: Path, names: list[str]) -> None:
    header("Mandate", "Out-of-sample LPM₁", "In-sample", "Moved")
    variants = {
        "No preset": {},
        "Matched paths alone": {"scenarios": {"sampling": "matched"}},
        "Steady": PLAIN,
        "Steady, rank one": PLAIN | {"reacts_to": "portfolio"},
        "Steady, wealth policy": PLAIN | {"policy": "wealth"},
    }
    for label, keys in variants.items():
        found = measure(folder, date(2011, 1, 1), 1.08, keys)
        row(label, f"{found.out_of_sample:.4f}", f"{found.in_sample:.4f}", f"{found.moved:.1%}")


def in_bands(folder: Path, names: list[str]) -> None:
    header("Band", "Moved", "Out-of-sample LPM₁", "The plain wealth policy's", "Ratio", "Worst ratio")
    for band in (0.03, 0.1):
        weights = dict(zip(names, STRATEGIC, strict=True))
        limits = {
            "min_weight": {name: max(0.0, weight - band) for name, weight in weights.items()},
            "max_weight": {name: weight + band for name, weight in weights.items()},
        }
        cases, keys = list(product(DATES, TARGETS)), {"holdings": weights, "limits": limits}
        steady, wealth = (
            each_case(folder, cases, keys | more) for more in (STEADY, ASSUMED | {"policy": "wealth"})
        )
        ours, theirs = (np.array([each.out_of_sample for each in found]) for found in (steady, wealth))
        moved = np.mean([each.moved for each in steady])
        ratios = (f"{ratio:.3f}" for ratio in (ours.mean() / theirs.mean(), (ours / theirs).max()))
        row(f"±{100 * band:g} points", f"{moved:.1%}", f"{ours.mean():.4f}", f"{theirs.mean():.4f}", *ratios)


def main() -> None:
    parts = {"seed": by_seed, "2011": in_2011, "bands": in_bands}
    with tempfile.TemporaryDirectory() as name:
        names = [span.name for span in ingest("classes10", Path(name)).assets()]
        for part in sys.argv[1:] or parts:
            parts[part](Path(name), names)
            print()


if __name__ == "__main__":
    main()
