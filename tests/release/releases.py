"""For each pinned release: the made-up files that it was given, and the commands that it ran on them.

`pin.py` runs this with the release's own code. The tests take the files and answers from the archive.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from storage.demo import synthetic_prices


@dataclass(frozen=True)
class Holds:
    """How many of each its workspace has, so that a test cannot pass by finding none."""

    decisions: int
    scenario_sets: int
    runs: int
    plans: int
    scored: int  # the plans whose cash flows are the same on every path
    policies: str
    messages: int = 0
    tries: int = 0


@dataclass(frozen=True)
class Release:
    write_inputs: Callable[[], None]
    before: Sequence[str]  # these make the workspace
    unsent: str  # the last of them, which neither MLflow nor the webhook takes
    after: Sequence[str]  # these go on from it, in turn
    holds: Holds
    alone: Sequence[str] = ()  # these need only its market data, and depend on no other command
    # Patterns of "command: key.0.key" whose keys must stay, and whose values may differ.
    free: Sequence[str] = ()


BALANCED = """\
target = 1.035
horizon = 6
start = 2011-01-01
target_rule = "remaining"
floor = 0.96
costs_bp = { "*" = 10, Cash = 0 }
holdings = { EuroGovt = 400_000, Cash = 600_000 }
validation = { paths = 40 }
limits = { max_turnover = 0.7, groups = [{ name = "risky", assets = ["EMEquity"], max_weight = 0.5 }] }
sweep = { dates = "2011-01-01", targets = 1.03, policies = ["open_loop", "affine", "wealth", "equal_weight"] }
backtest = { starts = "2011-01-01", policies = "open_loop", months = 2, draws = 10 }

[scenarios]
lookback = 30
paths = 30
views = { EMEquity = 0.12 }
stress = [{ name = "fall", probability = 0.05, returns = { EMEquity = -0.1, "*" = 0 } }]
"""
OWN_PATHS = """\
name = "Own paths ü"
target = 1.01
horizon = 2
order = 2
policy = "wealth"
scenarios = { oracle = "file", file = "paths.csv", paths = 120 }
"""
FUND = """\
preset = "steady"
assets = ["EMEquity", "EuroGovt", "Cash"]
cash = "Cash"
currency = "EUR"
currencies = { EMEquity = "USD" }
target = 1.03
horizon = 6
start = 2011-01-01
target_rule = "remaining"
floor = 0.9
costs_bp = { "*" = 10, Cash = 0 }
mix = { EMEquity = 0.3, EuroGovt = 0.7 }
holdings = { EMEquity = 150_000, EuroGovt = 450_000, Cash = 400_000 }
aliases = { EMEquity = ["EMF"] }
statement = { currency = "local" }
book = { lots = { EMEquity = 10, "*" = 1 }, min_order = 500 }
cash_flows = [
    { name = "grants", amount = -5_000, every = "month", indexed_to = "CPI" },
    { name = "gift", amount = 40_000, date = 2011-03-15 },
]
scenarios = { lookback = 24, paths = 48 }
validation = { paths = 40, seeds = 1, lookbacks = 1 }
sweep = { dates = "2011-01-01", targets = 1.03, policies = ["open_loop", "affine", "wealth", "fixed_mix"] }
backtest = { starts = "2011-01-01", months = 2, draws = 10 }
schedule = { catch_up = "latest" }
notify = { webhooks = "${DESK_WEBHOOK}" }
"""
SMALL = """\
assets = ["EMEquity", "EuroGovt", "HighYield", "Cash"]
cash = "Cash"
start = 2011-01-01
costs_bp = { "*" = 10, Cash = 0 }
holdings = { EMEquity = 100_000, EuroGovt = 300_000, HighYield = 100_000, Cash = 500_000 }
validation = { paths = 200, seeds = 0, lookbacks = 0 }
"""
PAPER = """\
target = 1.03
horizon = 4
floor = 0.96
limits = { max_weight = 0.7 }
scenarios = { lookback = 100, paths = 60 }
backtest = { starts = "2011-01-01", months = 3, draws = 10 }
"""
STEADY = """\
preset = "steady"
target = 1.015
relative_to = "Cash"
horizon = 3
target_rule = "remaining"
floor = 0.95
mix = { EMEquity = 0.3, EuroGovt = 0.7 }
limits = { max_turnover = 0.4 }
scenarios = { lookback = 100, paths = 100 }
sweep = { dates = "2011-01-01", targets = [1.005, 1.015], policies = ["open_loop", "affine", "wealth"] }
backtest = { starts = "2011-01-01", policies = ["auto", "fixed_mix"], months = 4, draws = 10 }
"""
SPENDING = """\
preset = "steady"
target = 1.02
horizon = 4
target_rule = "remaining"
floor = 0.92
currency = "EUR"
currencies = { EMEquity = "USD" }
mix = { EMEquity = 0.3, EuroGovt = 0.7 }
cash_flows = [
    { amount = -10_000, every = "month", indexed_to = "CPI" },
    { amount = 50_000, date = 2011-02-15 },
]
scenarios = { lookback = 36, paths = 100 }
sweep = { dates = "2011-01-01", targets = [1.01, 1.02], policies = ["open_loop", "affine"] }
backtest = { starts = "2011-01-01", policies = ["auto", "fixed_mix"], months = 4, draws = 10 }
"""
RETIREMENT = """\
preset = "steady"
age = 65
horizon = 60
step_months = 12
target_wealth = 0
relative_to = "CPI"
upside = 0.01
cash_flows = [{ amount = -17_000, every = "month", indexed_to = "CPI" }]
scenarios = { lookback = 36, paths = 100 }
sweep = { dates = "2011-01-01", payments = [0.98, 1.0], confidence = 0.8 }
"""


def _write(texts):
    for name, text in texts.items():
        Path(name).write_text(text, encoding="utf-8")


def _write_own_paths():
    gains = np.random.default_rng(0).uniform([0.95, 0.99], [1.07, 1.014], (150, 2, 2)).round(3)
    rows = [(i + 1, k + 1, *gains[i, k]) for i in range(150) for k in range(2)]
    pd.DataFrame(rows, columns=["path", "period", "A", "B"]).to_csv("paths.csv", index=False)


def _first_inputs():
    prices = synthetic_prices()[["EMEquity", "EuroGovt", "Cash"]]["2010-05":].round(4)
    prices[:"2010-12"].to_csv("december.csv")
    prices.loc["2010-11-05", "EMEquity"] -= 9
    prices["2010-10":"2011-04"].to_csv("april.csv")
    prices["2011-04":"2011-05"].to_csv("may.csv")
    _write_own_paths()
    statement = "asset,units,price\nEMEquity,2000,41.25\nEuroGovt,5000,103.7\nCash,395000,1\n"
    _write({"balanced.toml": BALANCED, "own.toml": OWN_PATHS, "custodian.csv": statement})


def _second_inputs():
    prices = synthetic_prices()[["EMEquity", "EuroGovt", "HighYield", "Cash"]]["2007-10":"2011-05"]
    rng, months = np.random.default_rng(1), pd.date_range("2007-10", "2011-06", freq="ME", name="Date")
    prices = prices.assign(**{"USD per EUR": 1.35 * np.exp(rng.normal(0, 0.01, len(prices)).cumsum())})
    prices = prices.round(4)
    prices.loc["2010-11-05", "EuroGovt"] *= 10  # for `amend` to correct
    prices[:"2011-04"].to_csv("april.csv")
    prices["2011-04":].to_csv("may.csv")
    index = 100 * np.exp(rng.normal(0.002, 0.002, len(months)).cumsum())
    pd.DataFrame({"CPI": index.round(3)}, months).to_csv("cpi.csv")
    _write_own_paths()
    _write(
        {
            "fund.toml": FUND,
            "own.toml": OWN_PATHS + 'schedule = { catch_up = "none" }\n',
            "paper.toml": SMALL + PAPER,
            "steady.toml": SMALL + STEADY,
            "spending.toml": SMALL + SPENDING,
            "retirement.toml": SMALL + RETIREMENT,
            "custodian.csv": "asset,units,price\nEMF,4000,51.25\nEuroGovt,5000,103.7\nCash,292000,1\n",
        }
    )


RELEASES = {
    "0b89200": Release(
        _first_inputs,
        before=[
            "ingest december.csv",
            "rebalance balanced.toml --as-of 2011-01-01",
            "ingest april.csv",
            "rebalance balanced.toml --as-of 2011-01-01 --revise",
            "rebalance balanced.toml --as-of 2011-02-01",
            "rebalance balanced.toml --as-of 2011-03-01 --holdings custodian.csv",
            "rebalance own.toml --as-of 2011-01-01",
            "sweep balanced.toml",
            "backtest balanced.toml",
        ],
        unsent="rebalance balanced.toml --as-of 2011-04-01",
        after=[
            "data",
            "data --version 1",
            "history",
            "reproduce balanced --month 2011-01 --revision 1",
            "reproduce balanced --month 2011-01",
            "reproduce balanced --month 2011-02",
            "reproduce balanced --month 2011-03",
            "reproduce balanced --month 2011-04",
            "reproduce own.toml",
            "check balanced.toml",
            "rebalance balanced.toml --as-of 2011-03-01 --holdings custodian.csv",
            "rebalance balanced.toml --as-of 2011-05-01 --excel may.xlsx",
            "sweep balanced.toml",
            "backtest balanced.toml",
            "read may.csv",
            "ingest may.csv",
            "init new.toml",
        ],
        holds=Holds(
            decisions=6,
            scenario_sets=6,
            runs=20,
            plans=13,
            scored=13,
            policies="affine equal_weight open_loop wealth",
        ),
    ),
    "882e151": Release(
        _second_inputs,
        before=[
            "ingest april.csv cpi.csv --kind prices",
            "amend EuroGovt 2010-11-05 --to 139.9",
            "rebalance fund.toml --as-of 2011-01-01",
            "rebalance fund.toml --as-of 2011-02-01",
            "rebalance fund.toml --as-of 2011-02-01 --cash-flow -12000 --revise",
            "rebalance fund.toml --as-of 2011-03-01 --holdings custodian.csv --paid 25000",
            "rebalance steady.toml --as-of 2011-01-01",
            "rebalance retirement.toml --as-of 2011-01-01",
            "sweep fund.toml",
            "backtest fund.toml",
            "schedule own.toml --run-now",
            "schedule fund.toml",
        ],
        unsent="rebalance fund.toml --as-of 2011-04-01",
        after=[
            "status fund.toml",
            "data",
            "data --version 1",
            "amend",
            "history fund.toml",
            "reproduce fund --month 2011-01",
            "reproduce fund --month 2011-02 --revision 1",
            "reproduce fund --month 2011-02",
            "reproduce fund --month 2011-03",
            "reproduce fund --month 2011-04",
            "reproduce steady",
            "reproduce retirement",
            "reproduce own.toml",
            "check fund.toml --as-of 2011-05-01",
            "rebalance fund.toml --as-of 2011-04-01",
            "rebalance fund.toml --as-of 2011-05-01 --excel may.xlsx",
            "rebalance steady.toml --as-of 2011-02-01 --dry-run",
            "rebalance retirement.toml --as-of 2011-02-01 --dry-run",
            "sweep fund.toml",
            "backtest fund.toml",
            "history",
            "read may.csv",
            "read custodian.csv --holdings",
            "ingest may.csv",
            "init new.toml",
        ],
        alone=[
            "check paper.toml --as-of 2011-01-01",
            "rebalance paper.toml --as-of 2011-01-01 --dry-run",
            "rebalance paper.toml --as-of 2011-03-01 --cash-flow 50000 --dry-run",
            "rebalance spending.toml --as-of 2011-01-01 --dry-run",
            "sweep steady.toml --dates 2011-02-01",
            "sweep spending.toml",
            "sweep retirement.toml",
            "backtest paper.toml",
            "backtest steady.toml",
            "backtest spending.toml",
        ],
        holds=Holds(
            decisions=8,
            scenario_sets=7,
            runs=24,
            plans=15,
            scored=3,
            policies="affine equal_weight fixed_mix open_loop wealth",
            messages=7,
            tries=2,
        ),
        free=[
            # These depend on the day, and on the servers that are at hand.
            "status *: *problems",
            "status *: mandates.0.next_run",
            "status *: mandates.0.missed",
            "status *: mandates.0.data.age_days",
            "status *: servers",
            # With cash flows it simulated nothing, and gave the real path's figures under these keys.
            *(
                f"backtest {mandate}.toml: *.{key}"
                for mandate in ("fund", "spending")
                for key in ("lpm", "mean_gain")
            ),
            # These are wording.
            "check *: assumptions",
            "*policy_choice",
        ],
    ),
}
