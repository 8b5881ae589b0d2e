"""Cash flows add to each output, and take nothing from it."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from flows.cli.printing import show
from lpm_model.notices import Notice
from tasks.report import render
from tasks.report.page import Entry, Table
from tasks.track.curves import running_shortfall
from tests.support.figures import figures_of


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rebalance", "sweep", "backtest"])
def test_a_withdrawal_of_one_in_a_million_removes_no_figure(make, kind):
    if kind == "backtest":
        paying = make.with_withdrawal(plain := make.backtest(), 1)
    else:
        options = {"policy": "wealth"} if kind == "rebalance" else {"policies": ("affine",), "dates": 2}
        plain, paying = (getattr(make, kind)(periods=2, withdrawal=each, **options) for each in (0, 1))
    before, after = figures_of(plain), figures_of(paying)
    assert before - after == set()
    assert ("report", "In money") in after - before


def test_a_backtest_without_a_simulation_shows_no_simulated_figure(make, read, capsys, monkeypatch):
    monkeypatch.setenv("LPM_VERBOSE", "1")
    result = make.with_withdrawal(make.backtest(), 400_000)
    runs = tuple(replace(run, simulated_gains=np.array([run.realised_gain])) for run in result.runs)
    report = render(result := replace(result, runs=runs))
    page = read(report.html)
    assert "final_gain" not in page.texts and not any("Simulated" in each for each in page.rows["runs"][0])
    assert page.table("runs")[0]["Ran out"] == str(runs[0].steps[2].as_of)
    first = page.table("success")[0]
    assert (first["Successes"], first["Soonest out"], first["Forecast probability"]) == (
        "0 of 2",
        "2 months",
        "90%",
    )
    assert report.headline[1].endswith("last from 0 of 2 starts. At the soonest it ran out after 2 months.")
    show(result)
    printed = capsys.readouterr().out
    assert "Ran out" in printed and "Simulated" not in printed


def test_a_sweep_draws_its_frontier_at_one_size_of_the_cash_flows(make, read):
    result = make.sweep(policies=("open_loop",), periods=2, withdrawal=1000)
    doubled = [replace(row, payments=2.0, fresh=result.rows[0].fresh) for row in result.rows]
    report = render(replace(result, rows=(*result.rows, *doubled), focus_row=result.rows[1]))
    assert f"to {result.rows[-1].fresh.lpm1.value:.2%} at a target of +4%" in report.headline[0]
    page = read(report.html)
    assert [row["Cash flows, ×"] for row in page.table("points")] == ["1", "2"] * 3
    assert page.texts["allocation"].count("+2") == 1


def test_the_pace_of_a_target_counts_each_cash_flow_at_its_rate(make):
    (run, _), pace = make.with_withdrawal(make.backtest(starts=1), 100_000).runs, [1.0]
    for _ in run.steps:
        pace.append((pace[-1] - 0.1) * 1.2)
    run = replace(run, target=pace[-1])
    assert running_shortfall(run) == pytest.approx(pace - run.wealth)
    assert running_shortfall(run, goal_in_money=True) == pytest.approx([0, 0, 0, run.shortfall])


def test_a_column_is_shown_if_any_row_has_its_figure():
    table = Table.of("t", [Entry({"A": "1", "B": None, "C": None}), Entry({"A": "2", "C": "", "D": "4"})])
    assert [table.headings, *(row.cells for row in table.rows)] == [
        ["A", "C", "D"],
        ["1", "–", "–"],
        ["2", "", "4"],
    ]


def test_the_json_gives_each_warning_with_its_code(make, capsys):
    result = make.backtest(starts=1, periods=1)
    warnings = (Notice("old_prices", "Old prices.", last=date(2011, 1, 3)), "From an earlier release.")
    show(replace(result, context=replace(result.context, warnings=warnings)), as_json=True)
    printed = json.loads(capsys.readouterr().out)
    assert printed["warnings"] == list(warnings)
    assert printed["notices"] == [
        {"code": "old_prices", "text": "Old prices.", "data": {"last": "2011-01-03"}},
        {"code": "uncoded", "text": "From an earlier release.", "data": {}},
    ]
