"""The steady preset and the noise report, through the flows."""

import numpy as np
import pandas as pd
import pytest

from flows import run_backtest, run_rebalance, run_sweep
from flows.reproduce import reproduce
from lpm_model import simulate
from storage import demo
from storage.plans import load_plan
from storage.records import scenarios
from storage.records.codec import to_plain
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.report import noise

pytestmark = pytest.mark.usefixtures("unserved")
STEADY = "preset = 'steady'\ncosts_bp = 10"
NOISY = {"validation": {"paths": 4000, "seeds": 2, "lookbacks": 2}}
BANDS = "[limits]\nmin_weight = 0.22\nmax_weight = 0.28"


@pytest.mark.report
def test_a_rebalance_reports_its_gain_and_what_other_samples_do(
    workspace, write_mandate, runs_in, lpm, tmp_path
):
    result = run_rebalance(
        write_mandate(STEADY), workspace, as_of="2011-01-01", reacts_to="portfolio", **NOISY
    )
    decision, plan = result.decision, result.decision.assessment.plan
    (stored,) = (workspace / "scenarios").iterdir()
    fresh = scenarios.load(str(stored)).fresh(4000)
    saved = (1.03 - fresh[:, :, 3].prod(axis=1)).clip(0) - (1.03 - simulate(plan, fresh).final_gains).clip(0)
    benefit = decision.assessment.benefit
    assert (benefit.over_holding.value, benefit.over_holding.error) == pytest.approx(
        (saved.mean(), saved.std(ddof=1) / 4000**0.5)
    )
    assert 0 < benefit.over_waiting.value < benefit.over_holding.value
    assert len(benefit.by_lookback) == 8 and benefit.lookback_error > 3 * benefit.over_holding.error
    assert result.headline[0].startswith("Sell")
    assert "chose the affine policy" in decision.notes[-1]
    page = result.files.report.read_text(encoding="utf-8")
    assert all(f'id="{name}"' in page for name in ("gains", "spread", "response"))
    assert (
        "against doing nothing" in page
        and "If the portfolio falls 1% short in a month, the plan moves" in page
    )

    record = Record(Workspace.locate(workspace), "balanced")
    assert to_plain(record.load("2011-01")) == to_plain(decision)
    assert reproduce(record, decision).largest_difference == 0
    parent, child = sorted(runs_in(workspace), key=lambda run: run.info.run_id != result.files.run_id)
    assert np.linalg.matrix_rank(load_plan(child.info.run_id, workspace).reaction[0]) == 1
    assert len(list(workspace.glob(f"artifacts/*/{child.info.run_id}/artifacts/theta/*"))) == 3

    (listed,) = lpm.json("history")["decisions"]
    shares = np.abs(decision.spread.by_seed - decision.weights).sum(axis=1) / 2
    assert listed["moved_by_seed"] == parent.data.metrics["moved_by_seed"] == pytest.approx(shares.mean())
    assert listed["weight_ranges"]["Cash"]["lookback_high"] == max(
        decision.weights[3], *decision.spread.by_lookback[:, 3]
    )
    assert not listed["within_noise"]


@pytest.mark.parametrize("top", [f"{STEADY}\nfloor = 0.97", "policy = 'wealth'"])
def test_another_seeds_weights_are_what_that_seed_decides(workspace, write_mandate, top):
    mandate, look = write_mandate(top), {"as_of": "2011-01-01", "dry_run": True}
    spread = run_rebalance(mandate, workspace, validation={"seeds": 2}, **look).decision.spread
    third = run_rebalance(mandate, workspace, scenarios={"seed": 3}, **look).decision
    assert spread.by_seed[1] == pytest.approx(third.weights, abs=1e-9)
    assert (spread.by_seed.shape, spread.by_lookback.shape) == ((2, 4), (0, 4))


@pytest.mark.report
def test_a_trade_that_gains_nothing_says_so_first(workspace, write_mandate, lpm, tmp_path):
    mandate = write_mandate("preset = 'steady'\npolicy = 'open_loop'")
    best = run_rebalance(
        mandate, workspace, as_of="2011-01-01", scenarios={"paths": 2000}, dry_run=True
    ).decision
    held = pd.DataFrame({"asset": best.assets, "value": best.holdings_after})
    held.to_csv(tmp_path / "held.csv", index=False)
    words = "rebalance", mandate, "--as-of", "2011-01-01", "--holdings", "held.csv", "--excel", "book.xlsx"
    printed = lpm(*words).stdout
    assert "gains nothing that can be told from noise" in printed.partition("Key figures")[0]
    assert printed.count("gains nothing") == 1
    (page,) = workspace.glob("reports/*/rebalance-*.html")
    assert "gains nothing" in page.read_text(encoding="utf-8").partition('id="answer"')[0]
    sheet = pd.read_excel(tmp_path / "book.xlsx", "Noise", engine="calamine")
    assert sheet.gain_over_holding[0] < 2 * sheet.gain_over_holding_error[0]


@pytest.mark.parametrize("keys", [{"limits": {"max_weight": {"EMEquity": 0.5}}}, {"floor": 0.95}])
def test_a_trade_that_the_mandate_requires_is_not_called_noise(workspace, write_mandate, keys):
    look = {"as_of": "2011-01-01", "dry_run": True, "holdings": {"EMEquity": 1e6}, "target": 1.3}
    decision = run_rebalance(write_mandate(STEADY), workspace, **look, **keys).decision
    assert decision.assessment.benefit.over_holding.value < 0
    assert noise.doubt(decision) is None
    assert "calls for a trade" in noise.sentences(decision)[0]


def test_narrow_bands_get_the_wealth_policy_in_every_flow(workspace, write_mandate, lpm):
    mandate = write_mandate(STEADY, BANDS)
    checked = lpm.json("check", mandate)
    assert (
        "chose the wealth policy, because most of the portfolio is held in bands"
        in checked["assumptions"]["Method"]
    )
    assert "Set a floor" in checked["warnings"][0]
    run = run_backtest(mandate, workspace, backtest={"starts": "2011-01-01"}).runs[0]
    assert (run.policy, {step.chosen_policy for step in run.steps}) == ("auto", {"wealth"})
    output = lpm.json("rebalance", mandate, "--as-of", "2011-01-01")
    assert (output["policy"], tuple(output["weights"].values())) == ("wealth", run.steps[0].weights)


@pytest.mark.report
def test_a_sweep_of_auto_beside_the_policy_that_it_chooses(workspace, write_mandate):
    keys = {"reacts_to": "portfolio", "sweep": {"targets": 1.03, "policies": "auto,affine"}}
    result = run_sweep(write_mandate(STEADY), workspace, **keys)
    auto, affine = result.rows
    assert (auto.policy, auto.chosen_policy, auto.weights) == ("auto", "affine", affine.weights)
    assert "chose the affine policy" in result.headline[-1]
    assert result.files.report.read_text(encoding="utf-8").count('id="response"') == 1


def test_the_demos_mandate_draws_no_warning_and_beats_its_yardsticks(make_workspace):
    place, mandate = demo.prepare(Workspace.locate(make_workspace(table=None)))
    result = run_sweep(mandate, place.root, sweep={"targets": 1.03})
    assert result.context.warnings == ()
    for each in result.focus.values():
        assert each.fresh.score.lpm1.value < min(
            other.score.lpm1.value for other in each.alternatives.values()
        )


def test_sweeping_another_policy_does_not_reopen_a_decided_month(workspace, write_mandate):
    mandate = write_mandate(f"{STEADY}\npolicy = 'wealth'")
    run_rebalance(mandate, workspace, as_of="2011-01-01")
    again = run_rebalance(mandate, workspace, as_of="2011-01-01", sweep={"policies": "affine"})
    assert again.status == "already recorded"
