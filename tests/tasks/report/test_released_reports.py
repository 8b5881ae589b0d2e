"""The parts of the separate reports for cash flows still answer, and name what replaces them."""

import pytest

from lpm_model import Estimate
from tasks.report import affording, lasting, page
from tasks.report.charts.palette import Assets
from tasks.results import TrackRecord

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_a_renamed_class_names_its_replacement():
    with pytest.warns(DeprecationWarning, match="tasks.report.page.Banner"):
        assert page.Notice is page.Banner


def test_the_parts_of_a_sweep(make):
    result = make.sweep(policies=("open_loop",), periods=2, withdrawal=1000)
    focus, planning = list(result.focus.values()), result.context.planning
    assets = Assets.painted(result.context.assets, [])
    with pytest.warns(DeprecationWarning, match="tasks.report.sweep.point_table"):
        assert len(affording.point_table(result.rows, planning).rows) == 3
    headline, sections = affording.answers(result, result.rows[1], focus, assets, planning)
    assert "The money lasts" in " ".join(headline) and sections[-1].title == "Which limits bind"
    assert lasting.outlook_section("Ahead", focus, planning).title == "Ahead"
    assert lasting.later_section(assets, focus, planning)[0].title == "How the plan goes on"
    assert (lasting.span(360), lasting.rounded(12_345)) == ("30 years", "12,300")


def test_the_parts_of_a_backtest(make):
    from tasks.report import lives, promises

    result = make.with_withdrawal(make.backtest(), 400_000)
    planning, everyone = result.context.planning, lives.by_policy(result.runs)
    row = dict(zip(lives.HEADINGS, lives.summary_table(everyone, planning).rows[0].cells, strict=True))
    assert (row["Lasted"], row["Promised"], row["Soonest out"]) == ("0 of 2", "90%", "2 months")
    assert everyone[0].pays_out and everyone[0].tile.value == "0 of 2"
    assert "last from 0 of 2 starts" in everyone[0].in_words(planning)
    assert lives.course_chart(everyone, planning).name == "wealth"
    assert len(lives.start_section(result.runs).blocks[0].rows[0].cells) == len(lives.START_HEADINGS)
    assert lives.lesson(40, 20) == "The 40 runs overlap, and amount to 20 separate periods."

    record = TrackRecord(2, 0.01, Estimate(0.02, None), 0.5, Estimate(1.0, None), 0.0, 0.0)
    assert dict(zip(promises.HEADINGS[1:], promises.cells(record), strict=True))["Misses promised"] == "50%"
    assert promises.promise_section(result) == []
