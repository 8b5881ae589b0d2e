from dataclasses import replace
from datetime import timedelta

from tasks.report import render
from tasks.results import SweepRow


def test_the_opening_and_the_table_match_the_rows(example, read):
    result, report = example("sweep")
    today = [row for row in result.rows if row.as_of == result.focus_date]
    low, high = (row.fresh.lpm1.value for row in today if row.policy == "affine" and row.fresh)
    assert report.headline[0].endswith(
        f"{low:.2%} of wealth at a target of +1% to {high:.2%} at a target of +2%."
    )
    assert f"{result.focus['affine'].plan.weights.max():.1%} in" in report.headline[1]

    for row, shown in zip(today, read(report.html).table("points"), strict=True):
        assert (shown["Target"], shown["Status"]) == (f"{row.target - 1:+.0%}", row.status)
        if row.fresh:
            assert shown["LPM"] == f"{row.fresh.lpm1.value:.2%} ± {100 * row.fresh.lpm1.error:.2f}"
            assert shown["LPM in-sample"] == f"{row.in_sample.lpm1.value:.2%}"
    assert {"frontier", "allocation"} <= set(report.pictures)


def test_failed_points_are_flagged_with_their_reasons(example, read):
    result, report = example("sweep")
    page, failed = read(report.html), [row for row in result.rows if row.reason]
    assert "4 of 12 points failed" in page.text("notices")
    assert page.table("failures") == [
        {"Cause": "Infeasible", "Where": "+4%", "Reason": failed[0].reason, "Points": "4"}
    ]


def test_a_sweep_where_every_point_failed(make, read):
    result = make.sweep(targets=(1.02,), impossible=(1.02,))
    report = render(result)
    assert report.headline[0] == "No point of this sweep could be solved."
    assert result.rows[0].reason in report.headline[1]
    assert report.pictures == {} and read(report.html).table("failures")[0]["Where"] == "Everywhere"


def test_a_failed_focus_date_falls_back_to_the_last_solved_one(make):
    result = make.sweep(targets=(1.02,), policies=("open_loop",), orders=(2,))
    solved = replace(result.rows[0], status="approximate")
    late = SweepRow(solved.as_of + timedelta(31), 1.02, 2, "open_loop", "failed", "No solver converged.")
    report = render(replace(result, rows=(solved, late), focus_date=late.as_of, focus={}))
    assert report.headline[0].startswith(f"As of {solved.as_of}")
    assert "1 point solved only approximately" in report.summary


def test_a_large_sweep_stays_short_and_counts_every_failure(make, read):
    result = make.sweep(
        targets=tuple(1 + k / 500 for k in range(25)), policies=("open_loop", "equal_weight"), periods=2
    )
    rows = []
    for back in range(100):
        day = result.focus_date - timedelta(30 * back)
        failure = {
            "status": "data",
            "reason": f"No data on {day}.",
            "fresh": None,
            "in_sample": None,
            "weights": None,
        }
        rows += [replace(row, as_of=day, **failure if back % 4 == 1 else {}) for row in result.rows]
    report = render(replace(result, rows=tuple(rows)))
    page = read(report.html)
    assert "1,250 of 5,000 points failed" in page.text("notices")
    assert sum(int(row["Points"]) for row in page.table("failures")) == 1000
    assert "250 more points" in page.text("failures")
    assert len(page.table("points")) == 50 and len(report.html) < 1e6 and len(report.summary) < 5000
