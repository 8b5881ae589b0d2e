from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows import run_rebalance
from flows.reproduce import reproduce
from lpm_model import DataError, InfeasibleError, InputError
from storage.market import Market
from storage.records.decisions import Record, all_decisions
from storage.workspace import Workspace

pytestmark = pytest.mark.usefixtures("unserved")


def files_of(workspace, *parts):
    return {path: path.read_bytes() for part in parts for path in workspace.glob(part) if path.is_file()}


def test_a_month_is_decided_once_and_revised_only_on_request(served, workspace, write_mandate, runs_in):
    first = run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    stored = files_of(workspace, "decisions/**/*")
    again = run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    assert (first.status, again.status) == ("recorded", "already recorded")
    assert (again.files, again.decision.orders) == (first.files, first.decision.orders)
    assert files_of(workspace, "decisions/**/*") == stored
    assert len(runs_in(workspace)) == 2

    for change, named in (
        ({"as_of": "2011-01-15"}, "the date"),
        ({"as_of": "2011-01-01", "order": 2}, "the mandate"),
    ):
        with pytest.raises(InputError, match=f"has changed: {named}. Use --revise"):
            run_rebalance(write_mandate(), workspace, **change)
    revised = run_rebalance(write_mandate("order = 2"), workspace, as_of="2011-01-01", revise=True)
    assert revised.decision.revision == 2
    assert "replace those of revision 1" in revised.context.warnings[-1]
    assert stored.items() < files_of(workspace, "decisions/**/*").items()


def test_sources_are_ingested_and_a_dry_run_records_nothing(make_workspace, write_mandate, prices, tmp_path):
    workspace, mandate = (
        make_workspace(table=prices[:"2010-06"]),
        write_mandate(tables="[data]\nsources = ['in/*.csv']"),
    )
    (tmp_path / "in").mkdir()
    prices["2010-06":"2010-11"].to_csv(tmp_path / "in/autumn.csv")
    with pytest.raises(DataError, match=r"stale for 2011-01-01: .* last seen on 2010-11-26"):
        run_rebalance(mandate, workspace, as_of="2011-01-01", dry_run=True)
    prices["2010-11":"2010-12"].to_csv(tmp_path / "in/december.csv")

    before = files_of(workspace, "*.db", "*.duckdb", "decisions/**/*", "outbox/**/*")
    dry = run_rebalance(mandate, workspace, as_of="2011-01-01", dry_run=True)
    assert files_of(workspace, "*.db", "*.duckdb", "decisions/**/*", "outbox/**/*") == before
    assert (dry.files.run_id, dry.files.orders) == (None, None)
    real = run_rebalance(mandate, workspace, as_of="2011-01-01")
    assert np.array_equal(real.decision.weights, dry.decision.weights)
    assert Market(workspace / "market.duckdb").version() == 2


def test_a_decision_is_reproduced_after_its_data_was_revised(workspace, write_mandate, prices, tmp_path, lpm):
    mandate = write_mandate("floor = 0.97\nstart = 2011-01-01", "[data]\nsources = 'workspace.csv'")
    decision = run_rebalance(mandate, workspace, as_of="2011-01-01").decision
    revised = prices.copy()
    revised.loc["2010-06-04", "EMEquity"] *= 0.85
    revised.to_csv(tmp_path / "workspace.csv")
    with pytest.raises(InputError, match="has changed: the market data"):
        run_rebalance(mandate, workspace, as_of="2011-01-01")
    second = run_rebalance(mandate, workspace, as_of="2011-01-01", revise=True).decision
    assert not np.allclose(second.weights, decision.weights)

    assert lpm.json("reproduce", mandate, "--month", "2011-01", "--revision", "1")["matches"]
    assert [each["revision"] for each in lpm.json("history")["decisions"]] == [1, 2]
    record = Record(Workspace.locate(workspace), "balanced")
    second.weights[:2] += [0.01, -0.01]
    assert not reproduce(record, second).matches


def test_holdings_come_from_the_mandate_the_last_decision_or_the_custodian(
    workspace, write_mandate, prices, tmp_path
):
    mandate = write_mandate("costs_bp = 20")
    january = run_rebalance(mandate, workspace, as_of="2011-01-01").decision
    march = run_rebalance(mandate, workspace, as_of="2011-03-01").decision
    assert (january.holdings_source, march.holdings_source) == (
        "the mandate",
        "the decision of 2011-01-01, drifted by real returns",
    )
    drift = (prices.loc["2011-02-25"] / prices.loc["2010-12-31"]).to_numpy()
    assert march.situation.holdings == pytest.approx(january.holdings_after * drift)
    assert "No decision was recorded for 2011-02" in march.warnings[0]

    edited = run_rebalance(
        mandate, workspace, as_of="2011-04-01", holdings={"Cash": 5e5}, dry_run=True
    ).decision
    assert edited.situation.holdings.tolist() == [0, 0, 0, 5e5]

    statement = tmp_path / "custodian.csv"
    statement.write_text(
        "Asset;Units;Price\nCash;50000;1,00\nHighYield;0;87,31\nEMEquity;1200;41,25\nEuroGovt;0;103,70\n",
        "utf-16",
    )
    result = run_rebalance(mandate, workspace, as_of="2011-04-01", holdings_file=statement)
    assert result.decision.situation.holdings.tolist() == [49_500, 0, 0, 50_000]
    assert any("paid in or out" in warning for warning in result.context.warnings)
    orders = pd.read_csv(result.files.orders).set_index("asset")
    flows = orders.amount * orders.action.map(
        {"sell": 1, "buy": -1, "hold": 0, "keep": -1}
    ) - orders.cost.fillna(0)
    assert flows.sum() == pytest.approx(0, abs=0.03)
    assert 0 <= orders.amount["(cash left over)"] < 250
    assert (orders.units * orders.unit_price).dropna().to_numpy() == pytest.approx(
        orders.amount[:4].to_numpy()
    )

    statement.write_text("asset,value\nCash,10\nGold,5\n")
    with pytest.raises(DataError, match=r"5\.00 of 'Gold'"):
        run_rebalance(mandate, workspace, as_of="2011-05-01", holdings_file=statement)


def test_the_horizon_shrinks_and_says_what_happens_at_its_end(workspace, write_mandate):
    mandate = write_mandate("start = 2011-01-01\ntarget_rule = 'remaining'")
    january, april, may = (
        run_rebalance(mandate, workspace, as_of=date(2011, month, 1)).decision for month in (1, 4, 5)
    )
    assert [len(each.assessment.plan.nominal) for each in (january, april, may)] == [4, 1, 4]
    assert april.assessment.plan.target == pytest.approx(1.03e6 / april.situation.holdings.sum())
    assert may.assessment.plan.target == pytest.approx(1.03)
    assert "On 2011-05-01 a new one starts" in april.notes[-1]
    assert any("Set a floor" in warning for warning in april.warnings)
    with pytest.raises(InputError, match="the horizon ended on 2011-05-01"):
        run_rebalance(mandate, workspace, as_of="2011-06-01", at_horizon_end="stop")
    assert len(all_decisions(Workspace.locate(workspace))) == 3


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "equal_weight"])
def test_the_floor_and_limits_bind_every_policys_trade(workspace, write_mandate, prices, policy):
    keys = {
        "policy": policy,
        "target": 1.2,
        "costs_bp": 10,
        "limits": {"max_weight": {"EuroGovt": 0.3}},
        "dry_run": True,
    }
    free = run_rebalance(write_mandate(), workspace, as_of="2011-01-01", **keys).decision
    safe = run_rebalance(write_mandate("floor = 0.95"), workspace, as_of="2011-01-01", **keys).decision
    months = (prices / prices.shift(4))[:"2010-12-31"].tail(97).to_numpy() - 1

    def stressed(decision):
        return decision.holdings_after.sum() * (1 + 3 * (months @ decision.weights).min())

    assert stressed(free) < 950_000 <= stressed(safe)
    assert safe.weights[1] <= 0.3
    assert safe.assessment.fresh.weights[0] == pytest.approx(safe.weights, abs=1e-5)
    assert safe.assessment.protection.stressed_wealth == pytest.approx(950_000)


@pytest.mark.report
def test_the_command_line(served, workspace, write_mandate, lpm, runs_in):
    output = lpm.json("rebalance", write_mandate(), "--as-of", "2011-01-01")
    assert (output["as_of"], sum(output["weights"].values())) == ("2011-01-01", pytest.approx(1))
    (run,) = [run for run in runs_in(workspace) if run.info.run_id == output["run_id"]]
    assert run.data.metrics["lpm"] == output["lpm"] != output["lpm_in_sample"]
    assert run.data.metrics["weight/Cash"] == output["weights"]["Cash"]
    assert "not a date" in lpm("rebalance", write_mandate(), "--as-of", "1/2/11", status=2).stderr
    assert "`lpm init`" in lpm("rebalance", "absent.toml", status=2).stderr


def test_a_month_that_cannot_be_solved_raises_and_records_nothing(served, workspace, write_mandate):
    mandate = write_mandate("policy = 'open_loop'", "[limits]\nmin_weight = 0.249\nmax_weight = 0.251")
    with pytest.raises(InfeasibleError, match=r'cannot keep to them.*policy = "auto"'):
        run_rebalance(mandate, workspace, as_of="2011-01-01", validation={"seeds": 1})
    assert not (workspace / "decisions").exists()
