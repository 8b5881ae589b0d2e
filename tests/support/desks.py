"""A desk that decides month after month with the product's own steps, and without Prefect or a report."""

from itertools import count

import numpy as np
import pandas as pd
import pytest

from lpm_model.oracles.sampler import Sampler
from lpm_model.portfolio.backtest import run_through
from storage.mandate import load_mandate
from storage.market import Market
from storage.months import parse_date
from storage.readers import ReadOptions, read_files
from storage.records import scenarios
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.backtest import prepare_starts
from tasks.backtest.runs import Runs
from tasks.ingest import News
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.accounting.starting import with_statement
from tasks.prepare.decision import prepare_month
from tasks.prepare.mandate.setup import bind
from tasks.record.decision import already_recorded, record_decision
from tasks.scenarios import Drawn, ScenarioStore
from tasks.solve import answer
from tasks.solve.work import Solved

DAYS = pd.bdate_range("2017-07-03", "2021-01-29", name="Date")
TERMS = {
    "name": "desk",
    "target": 1.06,
    "policy": "open_loop",
    "scenarios": {"paths": 30, "lookback": 52},
    "validation": {"paths": 20, "seeds": 0, "lookbacks": 0},
}


class Desk:
    def __init__(self, folder):
        moves = np.random.default_rng(3).normal([4e-4, 1e-4, 3e-5], [0.008, 0.002, 1e-5], (len(DAYS), 3))
        self.prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), DAYS, ["Stock", "Bond", "Cash"])
        self.folder, self.workspace = folder, Workspace.locate(folder / "workspace")
        self.market, self.record = Market(self.workspace.market), Record(self.workspace, "desk")
        self._numbers = count()

    def ingest(self, *tables, kind=None, **options):
        paths = [self.folder / f"download{next(self._numbers)}.csv" for _ in tables]
        for path, table in zip(paths, tables, strict=True):
            table.to_csv(path)
        return self.market.ingest(
            read_files(paths, ReadOptions(kind, known=self.market.conventions())), **options
        )

    def decide(self, day, statement=None, revise=False, cash_flow=None, paid=None, extra=None, **keys):
        if not self.market.version():
            self.ingest(self.prices)
        if isinstance(statement, dict):
            statement = "asset,value\n" + "".join(
                f"{name},{value:.2f}\n" for name, value in statement.items()
            )
        if statement:
            keys["holdings_file"] = self.folder / "custodian.csv"
            keys["holdings_file"].write_text(statement, encoding="utf-8")
        mandate, declared = load_mandate(TERMS, keys), Declared(cash_flow, paid, extra)
        month = prepare_month.fn(
            mandate, self.market.path, self.record, parse_date(day), None, News(), declared
        )
        if decision := already_recorded(month, revise):
            return decision
        recipe = month.recipe
        address, _ = scenarios.ensure(str(self.folder / "scenarios"), recipe)
        paths = Drawn(address, recipe.as_of, recipe.data_fingerprint, (), Sampler(recipe))
        answers = {key: Solved(request, answer(request)) for key, request in month.requests(address)}
        return record_decision.fn(month, paths, answers, self.record)

    def backtest(self, **keys):
        """The run of the first policy from the first start."""
        setup = with_statement(bind(load_mandate(TERMS, keys), self.market.path))
        backtest, store = prepare_starts(setup), ScenarioStore("")
        runs = Runs(backtest, {day: list(map(store.unstored, own)) for day, own in backtest.recipes.items()})
        run_through(runs.policies[:1], lambda due: [(run, answer(runs.request(run))) for run in due])
        return runs.policies[0].result()


def codes(decision):
    return {each.code for each in decision.warnings}


def raised(decision):
    """What its orders take out of the portfolio; negative if they invest."""
    orders = decision.orders
    return 0.0 - sum(each.change + each.cost for each in orders.orders) - orders.cash_left


def level_prices(desk, **series):
    """Ingest prices in which Cash earns nothing, so that sums are plain; and month-end levels of `series`."""
    desk.prices["Cash"] = 100 * (1 + 1e-12) ** np.arange(len(desk.prices))
    desk.ingest(desk.prices)
    for name, levels in series.items():
        desk.ingest(levels.rename(name).rename_axis("Date").to_frame(), kind="prices")


def index_of(rate, without=()):
    months = pd.date_range("2015-12-31", "2020-12-31", freq="ME")
    return pd.Series(200 * (1 + rate) ** np.arange(len(months)), months).drop(pd.to_datetime(list(without)))


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)
