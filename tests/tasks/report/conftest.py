"""Real results to report on, made with the model alone, and a reader of the pages."""

from dataclasses import replace
from datetime import date
from functools import cache
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest

from flows import run_attribution, run_explain, run_rebalance
from lpm_model import Limits, LpmError, simulate, solve
from lpm_model.compat.orders import make_orders
from lpm_model.evaluation.assessment import Outlook, Paths, assess
from lpm_model.evaluation.simulator import buy_and_hold
from lpm_model.trading.costs import pay_costs
from lpm_model.trading.floor import protect
from storage.mandate import load_mandate
from storage.records.decisions import Decision, Situation
from tasks.compare import measure, prepare_comparison, side_by_side
from tasks.describe.context import Origin
from tasks.report import render
from tasks.results import (
    BacktestResult,
    BacktestRun,
    BacktestStep,
    Context,
    Course,
    Planning,
    RebalanceResult,
    SweepResult,
    SweepRow,
)
from tests.support.desks import TERMS, Desk

NAMES = ("Equity", "Bonds", "Cash")
HOSTILE = ("S&P 500", "$a$", "_x", "=1+1", "<b>", 'a"; DROP', "日経", "https://example.org")


def market(assets):
    """Monthly gross gains, from risky to nearly riskless."""
    random = np.random.default_rng(assets)
    risk = np.append(np.linspace(0.05, 0.012, assets - 1), 0.0002)
    shocks = 0.4 * random.standard_normal((240, 1)) + random.standard_normal((240, assets))
    return 1.001 + 0.16 * risk + risk * (shocks - shocks.mean(axis=0))


def draw(months, paths, periods, seed):
    return months[np.random.default_rng(seed).integers(len(months), size=(paths, periods))]


def month(index):
    return date(2000 + index // 12, index % 12 + 1, 1)


def in_cash(names):
    return np.append(np.zeros(len(names) - 1), 1e6)


def context(names, warnings=(), withdrawal=0):
    assumptions = {"Scenarios": "bootstrap of single months", "Data": "240 months"}
    command = "lpm rebalance balanced.toml --as-of 2011-01-01"
    planning = Planning(None, None, goal_in_money=False, only_lasting=False) if withdrawal else None
    return Context("balanced", names, assumptions, warnings, command, planning=planning)


def assessed(names, months, target, policy, order=1, periods=4, paths=80, seed=0, withdrawal=0, **options):
    """`withdrawal` is made each month, from the next one on."""
    training, fresh = draw(months, paths, periods, seed), draw(months, 2000, periods, seed + 1)
    options = {"holdings": in_cash(names), "assets": names} | options
    flows = money = None
    if withdrawal:
        flows, money = np.r_[0.0, np.full(periods, -withdrawal)][None], np.ones((1, periods + 1))
        options["cash_flows"] = flows
    plan = solve(training, target, order, policy, **options)
    even = solve(training, target, order, "equal_weight", **options)
    alternatives = {
        "hold": Outlook.of(buy_and_hold(plan.holdings, fresh, flows), target, money),
        "equal_weight": Outlook.of(simulate(even, fresh), target, money),
    }
    return replace(
        assess(plan, Paths(training, flows), Paths(fresh, flows, money)), alternatives=alternatives
    )


def rebalance(names=NAMES, policy="affine", target=1.02, months=None, floor=None, prices=None, **options):
    months = market(len(names)) if months is None else months
    assessment = assessed(names, months, target, policy, **options)
    plan, weights = assessment.plan, assessment.plan.weights
    if floor is not None:
        weights, protection = protect(plan, months, floor)
        nominal = np.vstack([weights * plan.wealth - plan.holdings, plan.nominal[1:]])
        paths = (draw(months, count, len(nominal), seed) for seed, count in enumerate((80, 2000)))
        moved = assess(replace(plan, nominal=nominal), *paths)
        assessment = replace(moved, alternatives=assessment.alternatives, protection=protection)
    decision = Decision(
        id="0123abcd",
        name="balanced",
        revision=1,
        made_at="2011-01-01T08:00:00Z",
        mandate={},
        situation=Situation(date(2011, 1, 1), 0, plan.wealth, plan.holdings),
        holdings_source="the mandate",
        unit_prices=prices or {},
        inputs={},
        data_version=1,
        data_fingerprint="feed",
        data_span="240 months",
        scenario_set="beef",
        code_version="0.1.0",
        weights=weights,
        holdings_after=pay_costs(plan.holdings[None], weights[None], plan.costs)[0],
        orders=make_orders(names, plan.holdings, weights, plan.costs, prices or {}),
        assessment=assessment,
        notes=(),
        warnings=assessment.warnings,
    )
    return RebalanceResult(
        context(names, assessment.warnings, options.get("withdrawal")), decision, "recorded"
    )


def sweep(
    names=NAMES,
    targets=(1.01, 1.02, 1.04),
    policies=("affine", "open_loop"),
    orders=(1,),
    dates=1,
    months=None,
    impossible=(),
    **options,
):
    """The targets in `impossible` get limits that no portfolio meets."""
    months = market(len(names)) if months is None else months
    rows, focus = [], {}
    for day in range(dates):
        for target, order, policy in ((t, o, p) for t in targets for o in orders for p in policies):
            limits = {"limits": Limits(max_weight=0.5 / len(names))} if target in impossible else {}
            point = (month(day), target, order, policy)
            try:
                each = assessed(names, months, target, policy, order, seed=2 * day, **options | limits)
            except LpmError as error:
                rows.append(SweepRow(*point, "infeasible", str(error)))
                continue
            scores = (each.fresh.score, each.in_sample, each.plan.certificate, tuple(each.plan.weights))
            lasts = each.fresh.lasting and each.fresh.lasting.chance
            rows.append(SweepRow(*point, "optimal", None, *scores, lasts=lasts, success=lasts))
            if (target, order) == (targets[len(targets) // 2], orders[0]):
                focus[policy] = each
    about = context(names, withdrawal=options.get("withdrawal"))
    return SweepResult(about, tuple(rows), month(dates - 1) if focus else None, focus)


def backtest(
    names=NAMES, starts=2, policies=("open_loop",), periods=3, apart=3, target=1.02, months=None, held=()
):
    """The steps numbered in `held` are not solved, except by 1/n."""
    months = market(len(names)) if months is None else months
    runs, free = [], np.zeros(len(names))
    for first in range(60, 60 + starts * apart, apart):
        for policy in (*policies, "equal_weight"):
            holdings, simulated, steps = in_cash(names), np.ones(500), []
            for k in range(periods):
                past, left, now = months[first + k - 60 : first + k], periods - k, holdings / holdings.sum()
                aim, stuck = target ** (left / periods), k in held and policy != "equal_weight"
                weights = now if stuck else solve(draw(past, 40, left, k), aim, 1, policy, holdings).weights
                after = pay_costs(holdings[None], weights[None], free)[0] * months[first + k]
                simulated *= draw(past, 500, 1, 100 + k)[:, 0] @ weights
                status = (
                    ("held", "No solver gave a plan that passed the check.") if stuck else ("traded", None)
                )
                trade = (tuple(weights), np.abs(weights - now).sum() / 2, 0.0, 0.0)
                steps.append(
                    BacktestStep(
                        month(first + k), aim, left, *status, *trade, after.sum() / holdings.sum(), None
                    )
                )
                holdings = after
            runs.append(BacktestRun(month(first), policy, target, 1, tuple(steps), simulated))
    return BacktestResult(context(names), tuple(runs))


def with_withdrawal(result, amount):
    """The same backtest, from a million that pays out `amount` before each month."""

    def paying(run):
        wealth, ran_out = [1e6], None
        for step in run.steps:
            left = wealth[-1] - amount
            ran_out = ran_out or (step.as_of if left < 0 else None)
            wealth.append(left * step.gain if left > 0 else left)
        course = Course(1e6, np.array(wealth), np.array(wealth), ran_out, 0.9)
        return replace(run, steps=tuple(replace(step, payment=-amount) for step in run.steps), course=course)

    about = context(result.context.assets, withdrawal=amount)
    return replace(result, context=about, runs=tuple(map(paying, result.runs)))


class Reading(HTMLParser):
    """A page's tags, and by the id of the enclosing element its text and its table rows."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.rows, self._id, self._cell = set(), {}, {}, None, False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag in ("table", "figure", "section", "div", "p"):
            self._id = dict(attributes).get("id", None if tag == "section" else self._id)
        elif tag == "tr":
            self.rows.setdefault(self._id, []).append([])
        elif tag in ("td", "th"):
            self.rows[self._id][-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self._cell:
            self.rows[self._id][-1][-1] += data
        if data.strip():
            self.texts.setdefault(self._id, []).append(data.strip())

    def text(self, name):
        return " ".join(self.texts.get(name, []))

    def table(self, name):
        headings, *rows = self.rows[name]
        return [dict(zip(headings, row, strict=True)) for row in rows]


@pytest.fixture(scope="session")
def make():
    return SimpleNamespace(
        rebalance=rebalance,
        sweep=sweep,
        backtest=backtest,
        with_withdrawal=with_withdrawal,
        hostile_names=HOSTILE,
    )


@pytest.fixture(scope="session")
def read():
    return Reading


def recorded(folder):
    """The results that need a record: three months of a household's, under a policy portfolio."""
    desk = Desk(folder)
    desk.prices.columns = names = ["S&P <b>", "日経", "Cash"]
    keys = TERMS | {"mix": dict(zip(names, (0.5, 0.3, 0.2), strict=True)), "limits": {"band": 0.2}, "age": 70}
    keys |= {
        "holdings": {"Cash": 1e6},
        "policy": "wealth",
        "horizon": 24,
        "step_months": 12,
        "start": "2020-01-01",
    }
    keys |= {"spending": {"rule": "percent", "rate": 0.05, "amount": 50_000}}
    for day in ("2020-01-01", "2020-02-01"):
        desk.decide(day, **keys)
    comparison = prepare_comparison([load_mandate(keys)], [keys["mix"]], desk.market.path, date(2020, 1, 1))
    entrants = {name: measure(comparison, name) for name in comparison.candidates}
    return {
        "household": run_rebalance(keys, desk.workspace.root, as_of="2020-03-01", dry_run=True),
        "comparison": side_by_side(comparison, entrants, Origin("", False)),
        "explanation": run_explain("desk", desk.workspace.root),
        "attribution": run_attribution("desk", desk.workspace.root),
    }


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """Each kind of result with awkward names, and its report. Made once, on first use."""
    others = cache(lambda: recorded(tmp_path_factory.mktemp("recorded")))
    makers = {
        "rebalance": lambda: rebalance(HOSTILE, limits=Limits(0.02, 0.4), costs=0.001, prices={"=1+1": 37.5}),
        "sweep": lambda: sweep(
            HOSTILE,
            policies=("affine", "wealth"),
            dates=2,
            impossible=(1.04,),
            periods=3,
            limits=Limits(0.02),
        ),
        "backtest": lambda: backtest(HOSTILE, starts=4, held=(1,)),
    }

    @cache
    def made(kind):
        result = makers[kind]() if kind in makers else others()[kind]
        return result, render(result, with_pictures=kind in makers)

    return made
