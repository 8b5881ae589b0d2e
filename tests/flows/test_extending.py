"""A new policy or oracle is one module and one entry, and nothing is done twice for it."""

from collections import Counter

import numpy as np
import pytest

from flows import run_backtest, run_sweep
from lpm_model.evaluation import assessment
from lpm_model.oracles import Bootstrap
from lpm_model.oracles.catalogue import ORACLES, OracleKind
from lpm_model.policies.catalogue import POLICIES, Policy
from lpm_model.policies.plan import Certificate, WeightTable
from lpm_model.policies.weight_table import plan_from_table
from tasks.report.charts.palette import policy_colour

pytestmark = pytest.mark.usefixtures("unserved")


def calmest(problem):
    weights = np.eye(len(problem.start))[problem.gains.std(axis=(0, 1)).argmin()]
    periods = len(problem.mean_gains)
    table = WeightTable(np.ones((periods, 1)), np.tile(weights, (periods, 1, 1)))
    return plan_from_table(problem, "calmest", weights, table, Certificate("none", "fixed"))


class Average:
    """Every month is the look-back's mean, but for a little noise in all assets but the last."""

    def __init__(self, history, steps_per_year):
        self.month = history.mean(axis=0) ** (steps_per_year / 12)

    def sample(self, paths, periods, rng):
        return self.month + rng.normal(0, [0.01, 0.01, 0.01, 0], (paths, periods, 4))


@pytest.mark.report
def test_a_toy_policy_and_a_toy_oracle_work_in_a_sweep(
    workspace, write_mandate, prices, monkeypatch, runs_in
):
    monkeypatch.setitem(POLICIES, "calmest", Policy(f"{__name__}:calmest", "Calmest", "the calmest asset"))
    monkeypatch.setitem(ORACLES, "average", OracleKind("the same month again", Average))
    sweep = {"dates": "2011-01-01", "targets": [1.02, 1.03], "policies": ["calmest", "open_loop"]}
    result = run_sweep(write_mandate(), workspace, sweep=sweep, scenarios={"oracle": "average"})

    cash = (1 + prices.Cash.pct_change()[:"2010-12-31"].tail(100).mean()) ** 16
    assert [row.fresh.lpm1.value for row in result.rows[::2]] == pytest.approx([1.02 - cash, 1.03 - cash])
    assert result.rows[1].fresh.lpm1.value < result.rows[0].fresh.lpm1.value
    assert "the mean shortfall of the calmest asset goes from" in result.headline[0]
    page = result.files.report.read_text(encoding="utf-8")
    assert ">Calmest<" in page and "scenario model average (the same month again)" in page
    assert policy_colour("calmest") in page
    assert len({policy_colour(each) for each in (*POLICIES, "hold")}) == len(POLICIES) + 1
    assert sum(run.data.params["policy"] == "calmest" for run in runs_in(workspace)) == 2


def test_a_backtest_builds_each_dates_oracle_once(workspace, write_mandate, monkeypatch):
    built = Counter()

    def counted(history, steps_per_year):
        built[history.tobytes()] += 1
        return Bootstrap(history, steps_per_year)

    monkeypatch.setitem(ORACLES, "counted", OracleKind("counted", counted))
    backtest = {"starts": ["2010-01-01", "2010-02-01", "2011-01-01"], "policies": "open_loop"}
    run_backtest(write_mandate(), workspace, backtest=backtest, scenarios={"oracle": "counted"})
    assert list(built.values()) == [1] * 9


@pytest.mark.parametrize("more", [[], ["equal_weight"]])
def test_a_sweep_scores_its_benchmarks_once(workspace, write_mandate, monkeypatch, more):
    calls, hold, even = Counter(), assessment.buy_and_hold, POLICIES["equal_weight"]

    class Counted(Policy):
        def plan(self, problem):
            calls["equal_weight"] += 1
            return even.plan(problem)

    monkeypatch.setattr(assessment, "buy_and_hold", lambda *given: calls.update(["hold"]) or hold(*given))
    monkeypatch.setitem(POLICIES, "equal_weight", Counted(**vars(even)))
    result = run_sweep(
        write_mandate(), workspace, sweep={"targets": 1.03, "policies": ["open_loop", "affine", *more]}
    )
    assert calls == Counter(hold=1, equal_weight=len(more))
    assert [list(each.alternatives) for each in result.focus.values()] == [["hold", "equal_weight"]] * (
        2 + len(more)
    )
