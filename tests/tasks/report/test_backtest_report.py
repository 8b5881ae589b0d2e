from dataclasses import replace

import numpy as np
import pytest

from lpm_model import Estimate
from tasks.report import render
from tasks.report.verdicts import against_equal_weight, separate_periods


def test_the_opening_and_table_2_match_the_runs(example, read):
    result, report = example("backtest")
    gains = {
        policy: np.array(
            [np.prod([step.gain for step in run.steps]) for run in result.runs if run.policy == policy]
        )
        for policy in ("open_loop", "equal_weight")
    }
    shortfalls = {policy: np.maximum(0, 1.02 - each).mean() for policy, each in gains.items()}
    lesson, own, _ = report.headline
    assert "too little history to separate the policies" in lesson
    assert f"from {(gains['open_loop'] < 1.02).sum()} of 4 starts" in own
    assert f"averages {shortfalls['open_loop']:.2%}" in own
    difference = 100 * (shortfalls["open_loop"] - shortfalls["equal_weight"])
    assert own.endswith(f"{abs(difference):.2f} points {'worse' if difference > 0 else 'better'} than 1/n's.")

    for run, row in zip(result.runs, read(report.html).table("runs"), strict=True):
        assert row["Start"] == str(run.start)
        assert row["Realised return"] == f"{run.realised_gain - 1:+.2%}".replace("-", "−")
        assert row["Simulated LPM₁, % of wealth"].startswith(f"{run.lpm.value:.2%} ± ")
        assert row["As a multiple of 1/n's"] == f"{result.lpm_ratio(run):.2f}"


def test_held_steps_are_flagged_with_their_reasons(example, read):
    result, report = example("backtest")
    page = read(report.html)
    held = [(str(step.as_of), step.reason) for run in result.runs for step in run.steps if step.reason]
    assert "4 of 24 steps could not be solved" in page.text("notices")
    assert [(row["Step"], row["Reason"]) for row in page.table("held")] == held


def test_one_start_of_one_month_has_no_errors_to_show(make, read):
    result = make.backtest(starts=1, periods=1)
    run = result.runs[0]
    floored = replace(run, steps=(replace(run.steps[0], floor_shift=0.4),))
    report = render(replace(result, runs=(floored, result.runs[1])))
    assert "too little history" in report.headline[0]
    assert "±" not in read(report.html).text("summary")
    assert "The floor shaped these results" in read(report.html).text("notices")
    assert "in 1 of 1 step, on average as far as 40%" in report.html


def test_forty_overlapping_starts_count_for_fewer(make, read):
    result = make.backtest(starts=40, periods=2, apart=1)
    report = render(result)
    assert "amount to 20 separate periods" in report.headline[0]
    assert {str(run.start) for run in result.runs} <= set(read(report.html).texts["ridges_1"])
    assert separate_periods(result.runs[::4]) == 20


@pytest.mark.parametrize(
    ("difference", "periods", "ending"),
    [
        (0.025, 40, "worse than 1/n's, which is beyond the noise."),
        (0.025, 10, "worse than 1/n's, which is within the noise."),
        (-0.015, 40, "better than 1/n's, which is within the noise."),
        (-0.5, 9, "better than 1/n's."),
    ],
)
def test_overlap_widens_the_noise(example, difference, periods, ending):
    summary = example("backtest")[0].summaries[0]
    summary = replace(summary, starts=40, shortfall_less_equal_weight=Estimate(difference, 0.01))
    assert against_equal_weight(summary, periods).endswith(ending)
