"""What `lpm init` writes for each panel and universe, and how steady "steady-2" is.

- `init`: the proposed target, how often it is reached, and what the seed and the look-back move.
- `premia`: the range of what the stock funds of the daily universe are ever assumed to earn over cash.
- `spring`: the equity share of a well-funded plan of 35 years, from February to May 2020.

    python -m benchmarks.first_mandate [init] [premia] [spring] [PANEL OR UNIVERSE ...]
"""

import sys
import tempfile
import tomllib
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import century, lasting
from benchmarks.common import UNIVERSES, decided, header, ingest, row
from flows.drafting import first_mandate
from lpm_model.evaluation.expectations import expectations
from lpm_model.evaluation.noise import moved
from lpm_model.oracles.sampler import Sampler
from storage.mandate import load_mandate
from storage.months import add_months
from tasks.prepare.mandate.setup import bind

PANELS = (*century.CHOSEN_ON, *century.SET_APART, century.RECENT)
STOCK_FUNDS = "SPY VTI IWN VEU VNQ EFA EEM DLS IWD IWM EFV SCZ MTUM VLUE QUAL USMV REM RWX VGK EWJ RWO IYR"


def _first(name: str) -> tuple[list[str], bool]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        market = ingest(name, folder).path if name in UNIVERSES else century.store(name, folder)[0]
        draft = first_mandate(market, name, None, folder)
        keys = tomllib.loads(draft.text)
        own, others = decided(market, keys, draft.as_of)
    score, weights = own.fresh.score, own.plan.weights
    reached, ratio = (
        1 - score.shortfall_chance.value,
        score.lpm1.value / own.alternatives["equal_weight"].score.lpm1.value,
    )
    by_seed, by_lookback = (moved(weights, others[kind]) or 0.0 for kind in ("seed", "lookback"))
    cash = f"{weights[own.plan.assets.index(keys['cash'])]:.0%}" if "cash" in keys else ""
    cells = [
        name,
        str(keys["target"]),
        f"{reached:.0%}",
        f"{ratio:.2f}",
        cash,
        f"{score.tail_gain.value - 1:+.1%}",
    ]
    met = reached >= 0.45 and ratio <= 1.1 and by_seed <= 0.03 and by_lookback <= 0.15
    return [*cells, f"{by_seed:.1%}", f"{by_lookback:.1%}"], met


def init(names: Sequence[str]) -> bool:
    header(
        "Data",
        "Target",
        "Reached",
        "Shortfall over 1/n's",
        "In cash",
        "CVaR 95%",
        "Seed moves",
        "Look-back moves",
    )
    met = True
    with ProcessPoolExecutor(2) as pool:
        for cells, own in pool.map(_first, names):
            row(*cells)
            met &= own
    return met


def premia(folder: Path) -> bool:
    market, found = ingest("etf37", folder), []
    setup = bind(load_mandate({"preset": "steady-2", "target": 1.05, "cash": "BIL"}), market.path)
    for day in (add_months(date(2009, 1, 1), months) for months in range(0, 174, 3)):
        live = [span.name for span in market.assets() if span.first < add_months(day, -12)]
        own = bind(setup.mandate.model_copy(update={"assets": live}), market.path)
        series = expectations(Sampler(own.scenarios.recipe(day, 12)), own.strategy.terms.polytope(12)).series
        assumed = {each.name: each.assumed_return for each in series}
        found += [assumed[name] - assumed["BIL"] for name in STOCK_FUNDS.split() if name in assumed]
    print(
        f"{len(found)} assumed returns of stock funds lie {min(found):+.1%} to {max(found):+.1%} from cash's."
    )
    return min(found) >= -0.05 and max(found) <= 0.12


def spring(folder: Path) -> bool:
    """It spends 3% of its opening wealth, indexed. Each month starts from what the last one left."""
    market, days = lasting.store(folder), [date(2020, month, 1) for month in (2, 3, 4, 5)]
    header("Preset", "Upside", *(f"{day:%B}" for day in days))
    shares = {}
    for preset, upside in (("steady", 0.002), ("steady-2", 0.002), ("steady-2", 0.0)):
        keys: dict[str, Any] = lasting.INDEXED | {"preset": preset, "upside": upside, "target_wealth": 0}
        keys |= {
            "horizon": 420,
            "step_months": 12,
            "start": days[0],
            "validation": {"seeds": 0, "lookbacks": 0},
        }
        keys["cash_flows"] = [{"amount": -0.25, "every": "month", "indexed_to": "inflation"}]
        held, snapshot = np.array([60.0, 35.0, 5.0]), bind(load_mandate(keys), market).data.snapshot
        for day in days:
            plan = decided(
                market, keys | {"holdings": dict(zip(snapshot.assets, held.tolist(), strict=True))}, day
            )[0].plan
            held = plan.weights * plan.wealth * snapshot.growth(day, add_months(day, 1))
            shares[preset, upside, day] = plan.weights[0]
        row(preset, upside, *(f"{shares[preset, upside, day]:.0%}" for day in days))
    return all(np.ptp([shares["steady-2", upside, day] for day in days]) < 0.15 for upside in (0.002, 0.0))


def main() -> int:
    named, every = sys.argv[1:], (*UNIVERSES, *PANELS)
    with tempfile.TemporaryDirectory() as folder:
        parts = {
            "init": lambda: init([name for name in named if name in every] or every),
            "premia": lambda: premia(Path(folder, "daily")),
            "spring": lambda: spring(Path(folder)),
        }
        met = [parts[name]() for name in [name for name in named if name in parts] or parts]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
