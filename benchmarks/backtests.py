"""Yearly backtests of every policy and the main scenario models, with 10 bp costs, on four real universes.

The settings below were fixed before any result was seen: shrinking twelve-month horizons from each January
that has a whole look-back, γ = 1.06, LPM₁, the paper's target rule, 300 paths, seed 1, long only, and an even
starting portfolio. The two large universes are cut to ten assets by rule: every fifth industry, and the ten
funds with the longest histories. To keep the run near half an hour, not every universe gets every
variant.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import UNIVERSES, header, ingest, row
from flows import run_backtest
from lpm_model import Estimate
from storage.market import AssetSpan

YEARS = {
    "classes10": (2007, 2020),
    "etf37": (2008, 2022),
    "classes12": (2004, 2014),
    "industries49": (1999, 2018),
}
LOOKBACK = {"classes10": 250, "etf37": 250, "classes12": 60, "industries49": 120}
POLICIES = ["open_loop", "affine", "wealth"]
VARIANTS = {
    "bootstrap": {"scenarios": {"oracle": "bootstrap"}},
    "stationary": {"scenarios": {"oracle": "stationary"}},
    "filtered": {"scenarios": {"oracle": "filtered"}},
    "student_t": {"scenarios": {"oracle": "student_t"}},
    "bootstrap, floor 0.9": {"floor": 0.9},
}
VARIANTS_RUN = {"classes10": 5, "etf37": 4, "classes12": 3, "industries49": 3}


def assets(universe: str, spans: list[AssetSpan]) -> list[str]:
    if universe == "etf37":
        spans = sorted(spans, key=lambda span: span.first)[:10]
    return [span.name for span in (spans[::5] if universe == "industries49" else spans)]


def with_error(estimate: Estimate, sign: str = "") -> str:
    return f"{estimate.value:{sign}.3f} ± {estimate.error:.3f}"


def main() -> None:
    for universe in sys.argv[1:] or UNIVERSES:
        first, last = YEARS[universe]
        with tempfile.TemporaryDirectory() as folder:
            names = assets(universe, ingest(universe, Path(folder)).assets())
            print(f"\n{universe}, {first} to {last}: {', '.join(names)}\n")
            mandate = {
                "assets": names,
                "target": 1.06,
                "costs_bp": 10,
                "scenarios": {"lookback": LOOKBACK[universe]},
                # Validation changes no decision, so a small one saves time.
                "validation": {"paths": 500},
                "backtest": {"starts": f"{first}-01-01..{last}-01-01/12", "policies": POLICIES},
            }
            header("Scenario model", "Policy", "Mean shortfall", "Less 1/n's", "Worst year", "Mean gain")
            base = {}
            for label, keys in list(VARIANTS.items())[: VARIANTS_RUN[universe]]:
                result = run_backtest(mandate, folder, **keys)
                assert not any(run.held for run in result.runs), result.context.warnings
                # The first variant's 1/n has no floor, so it is the benchmark for all.
                base = base or {
                    run.start: run.shortfall for run in result.runs if run.policy == "equal_weight"
                }
                for each in (result.summaries[-1],) * (label == "bootstrap") + result.summaries[:-1]:
                    own = [
                        run.shortfall - base[run.start] for run in result.runs if run.policy == each.policy
                    ]
                    is_base = each.policy == "equal_weight"
                    which = ("", "1/n") if is_base else (label, each.policy)
                    paired = "" if is_base else with_error(Estimate.of(own), "+")
                    row(
                        *which,
                        with_error(each.shortfall),
                        paired,
                        f"{each.worst_gain:.3f}",
                        f"{each.realised_gain.value:.3f}",
                    )


if __name__ == "__main__":
    main()
