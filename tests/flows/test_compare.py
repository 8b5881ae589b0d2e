"""Mandates and mixes on the same paths."""

from pathlib import Path

import openpyxl
import pytest

from flows import run_compare, run_rebalance
from lpm_model.errors import InputError

DAY = "2011-01-01"
TERMS = {"name": "a", "target": 1.02, "horizon": 2, "policy": "open_loop", "holdings": {"Cash": 1000}}
TERMS |= {
    "scenarios": {"paths": 60, "lookback": 100},
    "validation": {"paths": 500, "seeds": 0, "lookbacks": 0},
}


@pytest.mark.report
def test_the_command_gives_rows_a_report_a_workbook_and_runs(
    served, workspace, write_mandate, lpm, runs_in, tmp_path
):
    mandate, book = write_mandate(), tmp_path / "book.xlsx"
    mixes = ["--mix", "EMEquity=0.5,Cash=0.5", "--mix", "EMEquity=0.52,Cash=0.48"]
    found = lpm.json("compare", mandate, mandate, *mixes, "--as-of", DAY, "--excel", book)
    own, twin, half, more = found["rows"]
    assert (twin["lpm_difference"], twin["lpm_difference_error"]) == (0, 0)
    assert half["lpm_difference"] == pytest.approx(half["lpm"] - own["lpm"])
    assert half["weights"]["EMEquity"] == pytest.approx(0.5) and more["cvar"] > half["cvar"]
    assert own["lpm"] == lpm.json("rebalance", mandate, "--as-of", DAY, "--dry-run")["lpm"]
    assert "Mix 52/48" in Path(found["report"]).read_text(encoding="utf-8")
    assert openpyxl.load_workbook(book)["Candidates"].max_row == 5
    runs = {run.info.run_name: run.data.metrics for run in runs_in(workspace)}
    assert len(runs) == 5 and runs["Mix 50/50"]["lpm_difference"] == pytest.approx(half["lpm_difference"])


def test_paired_errors_are_small_and_other_assets_share_the_paths(unserved, workspace):
    first = TERMS | {
        "assets": ["EMEquity", "Cash"],
        "policy": "fixed_mix",
        "mix": {"EMEquity": 0.5, "Cash": 0.5},
    }
    wider = first | {"name": "b", "assets": ["Cash", "EuroGovt", "EMEquity"], "target": 1.03}
    near = first | {"name": "c", "mix": {"EMEquity": 0.51, "Cash": 0.49}}
    result = run_compare([first, wider, near], workspace, as_of=DAY)
    own, same, close = result.rows
    assert same.differences["mean_gain"].value == pytest.approx(0, abs=1e-12)
    assert 0 < close.differences["lpm1"].error < own.assessment.fresh.score.lpm1.error / 20
    assert [each.code for each in result.context.warnings] == ["goals_differ"]
    alone = run_rebalance(first, workspace, as_of=DAY, dry_run=True).decision.assessment.fresh.score.lpm1
    assert own.assessment.fresh.score.lpm1.value == pytest.approx(alone.value, abs=4 * alone.error)


@pytest.mark.parametrize(
    ("mandates", "mixes", "message"),
    [
        ([TERMS], [], "takes 2 to 12 candidates"),
        ([TERMS, TERMS | {"horizon": 3}], [], "horizon is 3.*same horizon"),
        ([TERMS], [{"Cash": 60, "EuroGovt": 40}], "--mix Cash=60"),
        ([TERMS], [{"Gold": 1}], "'Gold' is not among"),
        ([TERMS | {"limits": {"max_weight": 0.5}}], [{"Cash": 1}], "mix breaks .* Cash ≤ 0.5"),
    ],
)
def test_what_is_refused_before_a_server_starts(workspace, mandates, mixes, message):
    with pytest.raises(InputError, match=message):
        run_compare(mandates, workspace, mixes=mixes)
