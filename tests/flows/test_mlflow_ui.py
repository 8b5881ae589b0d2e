"""What MLflow can chart and compare, through its client and in a real browser."""

import re
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from datetime import UTC, datetime

import httpx
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from flows import run_backtest, run_rebalance, run_sweep
from flows.runtime.servers import free_port
from storage.tracking.server import connect
from storage.workspace import Workspace
from tests.support.commands import assert_stops_cleanly

pytestmark = pytest.mark.usefixtures("served")
SWEEP = {"dates": "2011-01-01", "targets": [0.99, 1.02, 1.04]}
FRONTIERS = """() => {
  const drawn = document.querySelector(".js-plotly-plot")?.data ?? [];
  const lines = drawn.filter(line => line.x?.length === 3 && line.hoverinfo !== "skip");
  return lines.length === 2 && lines.map(line => [line.x, line.y]);
}"""


def history(workspace, result, name):
    found = connect(Workspace.locate(workspace)).get_metric_history(result.files.run_id, name)
    return sorted(found, key=lambda each: each.step)


def test_months_chart_over_time_by_their_latest_revision(
    make_workspace, prices, write_mandate, lpm, tmp_path, runs_in
):
    workspace, mandate = make_workspace(table=prices[:"2011-01-15"]), write_mandate()
    run_rebalance(mandate, workspace, as_of="2011-01-01")
    january = run_rebalance(mandate, workspace, as_of="2011-01-01", revise=True, target=1.02)
    prices.to_csv(tmp_path / "more.csv")
    lpm("ingest", "more.csv")
    march = run_rebalance(mandate, workspace, as_of="2011-03-01")

    lpms = history(workspace, march, "months/lpm")
    assert [(each.step, f"{datetime.fromtimestamp(each.timestamp / 1000, UTC):%F}") for each in lpms] == [
        (0, "2011-01-01"),
        (2, "2011-03-01"),
    ]
    assert [each.value for each in lpms] == [
        each.decision.assessment.fresh.score.lpm1.value for each in (january, march)
    ]
    assert history(workspace, march, "months/weight_Cash")[1].value == march.decision.weights[3]
    datasets = {
        (run.data.params["as_of"], *(each.dataset.name for each in run.inputs.dataset_inputs))
        for run in runs_in(workspace)
    }
    assert datasets == {("2011-01-01", "market v1"), ("2011-03-01", "market v2")}


@pytest.mark.report
def test_a_revised_month_says_so_and_lists_the_target_of_its_lpm(workspace, write_mandate, runs_in):
    mandate = write_mandate("start = 2010-12-01\nstart_wealth = 990_000\ntarget_rule = 'remaining'")
    first = run_rebalance(mandate, workspace, as_of="2011-01-01")
    second = run_rebalance(mandate, workspace, as_of="2011-01-01", revise=True, cash_flow=5000)
    runs = {run.info.run_id: run.data for run in runs_in(workspace)}
    assert Counter(each.tags.get("superseded") for each in runs.values()) == {"by revision 2": 2, None: 2}
    old, new = runs[first.files.run_id], runs[second.files.run_id]
    assert old.tags["mlflow.note.content"].startswith("**Superseded by revision 2")
    assert (float(old.params["target"]), new.params["mandate.target"]) == (pytest.approx(1.03 * 0.99), "1.03")
    (logged,) = workspace.glob(f"artifacts/*/{first.files.run_id}/artifacts")
    for page, marks in ((first.files.report, 1), (logged / "report.html", 1), (second.files.report, 0)):
        assert page.read_text().count("Superseded by revision 2") == marks
    assert pd.read_csv(logged / "weights.csv").asset.tolist() == list(first.decision.assets)
    assert (logged / "weights.png").exists() and '<a href="#' not in (logged / "report.html").read_text()


def test_every_table_of_a_short_backtest_has_its_header(workspace, write_mandate):
    result = run_backtest(write_mandate(), workspace, backtest={"starts": "2010-01-01", "months": 2})
    tables = workspace.glob(f"artifacts/*/{result.files.run_id}/artifacts/*.csv")
    columns = {path.stem: set(pd.read_csv(path).columns) for path in tables}
    assert {"start", "realised"} < columns["promises"] and all("policy" in each for each in columns.values())


def test_a_backtests_wealth_and_shortfall_have_steps(workspace, write_mandate):
    result = run_backtest(write_mandate(), workspace, backtest={"starts": "2008-07-01,2010-01-01"})
    first, second = (run for run in result.runs if run.policy == "affine")
    wealth, behind = (
        [each.value for each in history(workspace, result, f"{name}/2008-07-01/affine")]
        for name in ("wealth", "shortfall")
    )
    assert wealth == first.wealth.tolist()
    assert behind == pytest.approx(np.maximum(0, 1.03 ** np.linspace(0, 1, 5) - wealth))
    assert behind[-1] == pytest.approx(first.shortfall) and first.shortfall > 0
    by_start = history(workspace, result, "shortfall/by_start/affine")
    assert [(each.step, each.value) for each in by_start] == [(0, first.shortfall), (18, second.shortfall)]


@pytest.mark.long
def test_the_ui_lists_solves_and_overlays_sweeps(workspace, write_mandate, lpm, eventually, browser):
    # The browser's driver runs an event loop in this thread, which Prefect must not take for its own.
    with ThreadPoolExecutor(1) as pool:

        def sweep(cap):
            return run_sweep(write_mandate(), workspace, sweep=SWEEP, limits={"max_weight": cap})

        sweeps = [pool.submit(copy_context().run, sweep, cap).result() for cap in (1.0, 0.4)]
    process = lpm.fork("ui", "--no-browser", "--port", free_port())
    found = eventually(lambda: re.search(r"(http://127.0.0.1:\d+)/\S+(?=\nCtrl-C)", process.log.read_text()))
    table = httpx.get(
        f"{found[1]}/get-artifact",
        params={"run_id": sweeps[0].files.run_id, "path": "frontier.csv"},
        timeout=60,
    )
    assert table.text.count("2011-01-01") == 3

    page = browser.new_page(viewport={"width": 1440, "height": 850})
    page.set_default_timeout(60_000)
    page.route(lambda url: not url.startswith((found[1], f"blob:{found[1]}")), lambda route: route.abort())
    page.goto(found[0])
    row = sweeps[1].rows[2]
    for column, text in {
        "params.`target`": "1.04",
        "params.`policy`": "affine",
        "params.`as_of`": "2011-01-01",
        "tags.`result`": f"LPM1 {row.fresh.lpm1.value:.4g} ± {row.fresh.lpm1.error:.2g}",
    }.items():
        cell = page.locator(f'.ag-cell[col-id="{column}"]', has_text=text).first
        expect(cell).to_be_in_viewport(timeout=90_000)

    def lists_the_sweeps_solves():
        expect(page.get_by_text("3 matching runs")).to_be_visible(timeout=90_000)
        for place, target in enumerate(SWEEP["targets"]):
            cell = page.locator(f'.ag-row[row-index="{place}"] [col-id="metrics.`γ`"]')
            expect(cell).to_have_text(str(target), timeout=90_000)

    page.get_by_role("button", name="All runs").click()
    page.get_by_text("Latest sweep's solves").click()
    lists_the_sweeps_solves()
    expect(page.get_by_role("link", name="Judges")).to_have_count(0)  # which GenAI mode has
    page.get_by_role("link", name="γ=1.04").click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("theta.svg").click()
    page.wait_for_function("() => [...document.images].some(i => i.naturalWidth === 760 && i.width > 0)")
    while "viewStateShareKey" not in page.url:
        page.go_back()
    lists_the_sweeps_solves()

    page.goto(f"{found[0].replace('lpm-runs', 'lpm-sweeps')}&compareRunsMode=CHART")
    lines = page.wait_for_function(FRONTIERS).json_value()
    assert sorted(lines) == sorted(
        [SWEEP["targets"], [row.fresh.lpm1.value for row in each.rows]] for each in sweeps
    )
    title = page.get_by_role("heading", name="frontier/affine/lpm1")
    assert title.evaluate("each => each.scrollWidth <= each.clientWidth")
    page.close()
    assert_stops_cleanly(process, signal.SIGTERM)
