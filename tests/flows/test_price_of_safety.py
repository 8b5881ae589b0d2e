"""What the floor costs, what upside buys, and a first mandate whose target is in reach."""

import tomllib

import numpy as np
import pytest

from flows import run_backtest, run_rebalance, run_sweep
from flows.drafting import first_mandate
from lpm_model import solve
from lpm_model.portfolio.estimation import with_estimation_risk
from tasks.report import render
from tests.support.desks import codes

pytestmark = pytest.mark.usefixtures("unserved")
DAY = "2011-01-01"
EXACT = {"estimation_risk": 0, "reluctance_bp": 0}  # either keeps a plan short of the least shortfall
KEYS = {
    "preset": "steady-2",
    "cash": "Cash",
    "target": 1.04,
    "horizon": 4,
    "target_rule": "remaining",
    "holdings": {"Cash": 1e6},
    "scenarios": {"paths": 200},
    "validation": {"paths": 2000, "seeds": 0, "lookbacks": 0},
}


def tried(workspace, **keys):
    return run_rebalance(KEYS, workspace, as_of=DAY, dry_run=True, **keys)


def test_each_report_says_what_the_floor_costs(workspace):
    free, held = (tried(workspace, **keys) for keys in ({}, {"floor": 0.97}))
    without, within = (each.decision.assessment.fresh.score for each in (free, held))
    cost = held.decision.assessment.protection.cost
    assert cost.shortfall == pytest.approx(within.lpm1.value - without.lpm1.value)
    assert cost.mean_gain == pytest.approx(within.mean_gain.value - without.mean_gain.value)
    assert "floor_blocks_target" in codes(held.decision) - codes(free.decision)

    sweep = run_sweep(KEYS, workspace, floor=0.97, sweep={"dates": DAY, "targets": [1.04]})
    backtest = run_backtest(KEYS, workspace, floor=0.97, backtest={"starts": DAY, "draws": 2})
    assert len(sweep.rows) == 1 and sweep.floor_cost == cost == backtest.runs[0].promises[0].floor_cost
    for result in (held, sweep, backtest):
        assert f"lowers the mean return by {-100 * cost.mean_gain:.2f} points" in " ".join(
            render(result).headline
        )
        assert "floor_blocks_target" in {each.code for each in result.context.warnings}


def test_a_limit_that_blocks_the_target_is_named(workspace):
    decision = tried(workspace, limits={"min_weight": {"Cash": 0.9}}).decision
    (notice,) = (each for each in decision.warnings if each.code == "limits_block_target")
    assert notice.data["limits"] == ["Cash ≥ 0.9"]


def test_upside_buys_return_with_shortfall(workspace):
    grid = {"dates": DAY, "upsides": "0,0.3,1"}
    result = run_sweep(
        KEYS, workspace, target=1.015, mix={"EMEquity": 0.6, "EuroGovt": 0.4}, sweep=grid, **EXACT
    )
    assert [(row.target, row.upside) for row in result.rows] == [(1.015, each) for each in (0, 0.3, 1)]
    for measure in ("lpm1", "mean_gain"):
        values = [getattr(row.fresh, measure).value for row in result.rows]
        assert values[0] < values[2] and values == sorted(values)
    assert result.rows[1].weights == pytest.approx(
        tried(workspace, target=1.015, upside=0.3, **EXACT).decision.weights, abs=1e-6
    )
    assert result.benchmarks.keys() == {"equal_weight", "fixed_mix"}
    assert "price_of_safety" in render(result).html


def test_solving_again_is_forecast_to_do_better_than_the_plan_as_it_stands(desk):
    keys = KEYS | {"target": 1.012, "cash": "Cash", "upside": 0.1, "validation": {"paths": 4000}}
    own = desk.decide("2020-01-01", **keys | {"scenarios": {"paths": 400}}).assessment
    plain, resolved = own.fresh.score, own.resolved.score
    assert (
        resolved.lpm1.value - 0.1 * resolved.mean_gain.value < plain.lpm1.value - 0.1 * plain.mean_gain.value
    )
    assert resolved.lpm2.value != plain.lpm2.value and own.resolved.low < 1 < own.resolved.high
    assert (
        desk.decide("2020-01-01", **keys | {"target_rule": "paper"}, revise=True).assessment.resolved is None
    )


def test_estimation_risk_spreads_the_weights_and_keeps_the_risk():
    rng = np.random.default_rng(0)
    shocks = 0.04 * rng.standard_normal((2000, 1, 1)) + 0.01 * rng.standard_normal((2000, 1, 3))
    gains = np.dstack([shocks - shocks.mean(axis=0) + [1.0065, 1.006, 1.006], np.full((2000, 1), 1.002)])
    widened = with_estimation_risk(gains, (1,), 0.1, cash=3)
    assert widened.mean(axis=0) == pytest.approx(gains.mean(axis=0))
    assert np.array_equal(widened[..., 3], gains[..., 3])
    plain, spread = (solve(each, 1.004, policy="open_loop").weights[:3] for each in (gains, widened))
    assert spread.max() / spread.sum() < 0.6 < 0.8 < plain.max() / plain.sum()
    assert spread.sum() == pytest.approx(plain.sum(), rel=0.25)


@pytest.mark.parametrize("assets", [["EMEquity", "EuroGovt", "Cash"], ["EMEquity", "HighYield"]])
def test_the_first_mandate_reaches_its_target_under_its_floor(make_workspace, prices, assets):
    workspace = make_workspace(table=prices[assets])
    draft = first_mandate(workspace / "market.duckdb", "first", None, workspace)
    keys = tomllib.loads(draft.text) | {"validation": {"seeds": 0, "lookbacks": 0}}
    own = run_rebalance(keys, workspace, as_of=draft.as_of, dry_run=True).decision.assessment
    assert own.fresh.score.shortfall_chance.value <= 0.55 and own.protection.met
    assert own.fresh.score.lpm1.value <= 1.1 * own.alternatives["equal_weight"].score.lpm1.value
    assert (keys["floor"] == 0.9) == ("Cash" in assets)


def test_estimation_risk_on_many_assets_shares_one_correlation_over_the_steps(monkeypatch):
    rng = np.random.default_rng(0)
    gains = 1.005 + rng.normal(0, 0.03, (4000, 3, 1)) + rng.normal(0, [[0.02], [0.02], [0.023]], (4000, 3, 6))
    apart = with_estimation_risk(gains, (1, 1, 1), 0.1, cash=None)
    monkeypatch.setattr("lpm_model.portfolio.estimation._MOST_APART", 5)
    shared = with_estimation_risk(gains, (1, 1, 1), 0.1, cash=None)
    assert shared.mean(axis=0) == pytest.approx(gains.mean(axis=0))
    assert 0 < (shared - apart).std() < 0.15 * (apart - gains).std()
