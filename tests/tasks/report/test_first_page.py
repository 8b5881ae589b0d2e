"""Nothing on a report misleads, and the terminal opens as the report does."""

import re
from dataclasses import replace

import numpy as np
import pytest

from flows import run_rebalance
from flows.cli.printing import show
from tasks.report import lasting, page_of, page_only
from tasks.report.charts.plot import Axis, Cells
from tasks.report.glossary import first_uses
from tests.support.desks import TERMS, index_of, level_prices

PLAN = {key: value for key, value in TERMS.items() if key != "target"} | {
    "assets": ["Stock", "Bond", "Cash"],
    "policy": "wealth",
    "age": 90,
    "horizon": 60,
    "step_months": 12,
    "target_wealth": 0,
    "relative_to": "CPI",
    "holdings": {"Stock": 60_000, "Bond": 40_000},
    "scenarios": {"paths": 200, "lookback": 24},
    "validation": {"paths": 400, "seeds": 0, "lookbacks": 0},
}


@pytest.fixture
def household(desk):
    level_prices(desk, CPI=index_of(0.002))

    def decide(monthly):
        flows = [{"amount": -monthly, "every": "month", "indexed_to": "CPI"}]
        return run_rebalance(
            PLAN | {"cash_flows": flows}, desk.workspace.root, as_of="2020-01-01", dry_run=True
        )

    return decide


def test_a_plan_that_will_probably_fail_says_so_first(household, read):
    failing, sound = household(4000), household(500)
    page = read(failing.files.report.read_text(encoding="utf-8"))
    assert "This plan will probably fail" in page.text("notices") and "probably fail" in page.text("answer")
    assert not re.search("goal|floor", page.text("notices") + page.text("answer"))
    assert "goal" not in page.text("to-act-on")
    assert re.fullmatch(
        r"Withdraw 500 now, and hold .*: the probability of success is 100.0%.", sound.headline[0]
    )
    assert [each.title for each in page_of(sound).notices if each.grave] == ["Dry run"]
    assert failing.files.report != sound.files.report


def test_a_long_plans_first_year_is_neither_blank_nor_taken_for_all(household, read):
    result = household(1500)
    plan, page = result.decision.assessment.plan, page_of(result)
    (chart,) = (
        each for own in page.sections for each in own.blocks if getattr(each, "name", "") == "policy_map"
    )
    cells = next(each for each in chart.figure.panels[0].marks if isinstance(each, Cells))
    assert cells.colours.shape[1] == len(plan.nominal) and (cells.colours[..., 3] == 255).all()
    stock = read(page_only(result).html).table("expected")[0]
    first, later = (
        float(stock[each].replace("−", "-")[:-1])
        for each in ("Assumed return, first year", "Compounded over 5 years")
    )
    assert first - 5 < later < first

    own = replace(result.decision.assessment.fresh.lasting, run_out=np.array([0, 0, 0, 0.02, 0.02, 0.1]))
    assert [lasting.when(plan, own, share, result.context.planning) for share in (0.1, 0.5)] == [
        "Age 93",
        "Last year",
    ]


def test_turnover_is_one_figure_everywhere(desk, lpm, read):
    keys = {"holdings": {"Stock": 1000, "Bond": 1000}, "limits": {"max_weight": {"Stock": 0.2}}}
    desk.ingest(desk.prices)
    result = run_rebalance(
        TERMS | keys, desk.workspace.root, as_of="2020-01-01", dry_run=True, cash_flow=-300
    )
    turnover = f"{desk.decide('2020-01-01', cash_flow=-300, **keys).turnover:.1%}"
    assert f"Turnover is {turnover}." in read(page_only(result).html).text("orders")
    assert turnover in lpm("history").stdout


def test_the_terminal_has_the_first_page_and_with_verbose_the_rest(example, capsys, monkeypatch):
    result, report = example("rebalance")
    show(result)
    opening = capsys.readouterr().out
    monkeypatch.setenv("LPM_VERBOSE", "1")
    show(result)
    assert report.headline[0] in opening and report.headline[1] not in opening
    assert all(f"{order.amount:,.2f}" in opening for order in result.decision.orders.orders)
    assert report.headline[1] in capsys.readouterr().out


def test_a_term_is_explained_once_where_it_first_appears(example):
    found = first_uses(["The 95% CVaR", "no term", "CVaR and turnover"])
    assert [[term for term, _ in each] for each in found] == [["CVaR"], [], ["Turnover"]]
    terms = re.findall("<dfn>(.*?)</dfn>", example("rebalance")[1].html)
    assert len(terms) == len(set(terms)) > 5


@pytest.mark.parametrize(
    "values", [[0.0], [5.0, 5.0], [np.nan], [-3e9, 2e12], [1e-9, 2e-9], [-1.0, -1.0], [99.2, 100.4]]
)
def test_an_axis_covers_any_values_with_ticks_that_differ(values):
    axis = Axis.over([values], "", 0.05)
    labels = [text for _, text in axis.ticks]
    assert axis.start < axis.end and len(set(labels)) == len(labels) >= 2
    assert not (np.abs(axis.share(values) - 0.5) > 0.5).any()
