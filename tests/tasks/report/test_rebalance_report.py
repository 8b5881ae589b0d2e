import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from lpm_model import Group, Limits, Linear
from tasks.report import render


def figures(text):
    return [float(each.replace("−", "-").replace(",", "")) for each in re.findall(r"−?\d[\d,]*\.?\d*", text)]


def test_the_opening_gives_the_trade_and_the_odds_out_of_sample(example, read):
    result, report = example("rebalance")
    assessment = result.decision.assessment
    score = assessment.fresh.score
    trades, odds, hold, even = report.headline

    sold, *bought = sorted(result.decision.orders.orders, key=lambda order: -order.amount)
    assert trades == (
        f"Sell {sold.amount:,.0f} of {sold.asset}, and buy 7 assets for "
        f"{sum(o.amount for o in bought):,.0f}: the chance of reaching the target of +2% over 4 months is "
        f"{1 - score.shortfall_chance.value:.1%}."
    )

    chance, shortfall = score.shortfall_chance.value, score.lpm1.value
    expected = [2, 4, 100 * chance, 100 * shortfall, 100 * shortfall / chance, 5]
    assert figures(odds)[:6] == pytest.approx(expected, rel=0.006)
    assert figures(odds)[6] == pytest.approx(100 * (score.tail_gain.value - 1), abs=0.051)
    for sentence, name in ((hold, "hold"), (even, "equal_weight")):
        other = assessment.alternatives[name].score
        assert f"miss on {other.shortfall_chance.value:.1%} of paths, fall {other.lpm1.value:.2%}" in sentence
    assert read(report.html).texts["answer"] == [trades]
    assert (
        f"1/n: {assessment.alternatives['equal_weight'].score.lpm1.value:.2%}"
        in read(report.html).texts["tiles"]
    )


def test_the_tables_hold_the_orders_and_the_scores(example, read):
    result, report = example("rebalance")
    page, assessment = read(report.html), result.decision.assessment
    rows = {row["Asset"]: row for row in page.table("orders")}
    for order, weight in zip(result.decision.orders.orders, result.decision.weights, strict=True):
        row = rows[order.asset]
        assert (row["Order"].lower(), row["Weight"]) == (order.action, f"{weight:.1%}")
        assert figures(f"{row['Amount']} {row['Cost']}") == [order.amount, order.cost]
        assert figures(row["Units"]) == ([order.units] if order.units else [])

    fresh, fitted, *_ = page.table("scores")
    score = assessment.fresh.score
    for heading, estimate, scale in (
        ("Mean shortfall below target (LPM₁)", "lpm1", 100),
        ("Squared (LPM₂)", "lpm2", 1e4),
    ):
        value, error = getattr(score, estimate).value, getattr(score, estimate).error
        assert figures(fresh[heading]) == pytest.approx([scale * value, scale * error], abs=0.0051)
        in_sample = getattr(assessment.in_sample, estimate).value
        assert figures(fitted[heading]) == pytest.approx([scale * in_sample], abs=0.0051)


def test_a_worse_plan_and_a_tie_are_called_so(make):
    result = make.rebalance(policy="equal_weight", target=1.0, periods=1)
    assessment = result.decision.assessment
    assert "The plan does worse on mean shortfall, shortfall probability" in render(result).headline[2]

    tied = replace(assessment, alternatives={"hold": assessment.fresh})
    verdict = render(replace(result, decision=replace(result.decision, assessment=tied))).headline[2]
    assert verdict.endswith("within the sampling noise.") and "The plan does" not in verdict


def test_no_trade_and_no_miss_promise_nothing(make, read):
    report = render(make.rebalance(policy="open_loop", target=0.9, periods=1, limits=Limits(max_turnover=0)))
    assert report.headline[0].startswith("Make no trade this month: ")
    assert "A miss is still possible" in report.headline[1]
    assert not {"composition", "reaction_1"} & set(read(report.html).texts)


def test_what_a_reader_must_know_first_is_at_the_top(make, read):
    result = make.rebalance(policy="open_loop", periods=1, target=1.0)
    plain = replace(result, context=replace(result.context, warnings=()))
    assert read(render(plain).html).text("notices") == ""

    context = replace(result.context, synthetic=True, warnings=("Old <i>prices</i>.", "Few paths."))
    report = render(replace(result, context=context, status="dry run"))
    page = read(report.html)
    for flag in ("Synthetic data", "Dry run", "2 warnings"):
        assert flag in page.text("notices") and flag in report.summary
    assert page.texts["warnings"][1:] == list(context.warnings)
    assert context.command in page.texts["reproduce"]

    revised = replace(plain, decision=replace(result.decision, revision=3), status="already recorded")
    notices = read(render(revised).html).text("notices")
    assert "replaces revision 2" in notices and "twice" in notices


def test_the_floor_shows_what_it_moved(make, read):
    result = make.rebalance(policy="open_loop", target=1.05, floor=970_000)
    protection, report = result.decision.assessment.protection, render(result)
    assert 0 < protection.shift < 1
    assert f"floor of 970,000 moved these weights {protection.shift:.0%}" in report.headline[1]
    equity = read(report.html).table("floor")[0]
    assert equity["Policy's own weight"] == f"{protection.unprotected[0]:.1%}"
    assert equity["With the floor"] == f"{result.decision.weights[0]:.1%}"

    beyond_reach = render(make.rebalance(policy="open_loop", floor=1_100_000))
    assert "The floor cannot be protected" in read(beyond_reach.html).text("notices")


def test_binding_limits_are_in_their_own_units(make, read):
    limits = Limits(
        min_weight=[0, 0, 0, -0.1],
        groups=[Group("Risky ≥ all", ["A"], max_weight=0.25)],
        linear=[Linear("Duration", [0, 8, 0, 0], high=2.4)],
    )
    result = make.rebalance(("A", "B", "C", "Cash"), "open_loop", 1.5, periods=1, paths=4000, limits=limits)
    rows = read(render(result).html).table("limits_open_loop")
    assert {row["On"]: row["Bound"] for row in rows} == {
        "Cash": "At least −10%",
        "Risky ≥ all": "At most 25%",
        "Duration": "At most 2.4",
    }


def test_a_turnover_cap_binds_beside_the_assets_that_are_not_held(make, read):
    result = make.rebalance(policy="open_loop", target=1.5, periods=1, limits=Limits(max_turnover=0.1))
    page = read(render(result).html)
    assert page.table("limits_open_loop") == [{"Bound": "At most 10%", "On": "turnover"}]
    assert "Held at zero: Bonds." in page.text("limits_open_loop")


def test_names_stay_text(example, make, read):
    _, report = example("rebalance")
    page = read(report.html)
    for chart in ("weights", "composition", "reaction_1"):
        assert set(make.hostile_names) <= set(page.texts[chart])
    assert "<b>" not in re.sub(r"<b>[−+]?[\d.]+%</b>", "", report.html)
    for escaped in (r"S\&P 500", r"\$a\$", r"\_x", r"\<b\>", r"https\://example.org"):
        assert f"| {escaped} |" in report.summary


@pytest.mark.filterwarnings("error")
def test_threads_agree_and_leave_no_trace(make):
    result = make.rebalance(("日経", "$a$", "Cash"), periods=2)
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        before = dict(matplotlib.rcParams.copy())
        with ThreadPoolExecutor(3) as pool:
            first, *others = pool.map(render, [result] * 3)
        assert dict(matplotlib.rcParams.copy()) == before
    assert others == [first, first]
    assert set(first.pictures) == {"weights", "final_gain"}
    assert all(picture.startswith(b"\x89PNG") for picture in first.pictures.values())


def test_fifty_assets_keep_every_order_and_label(make, read):
    names = tuple(f"Asset {j}" for j in range(50))
    result = make.rebalance(names, periods=2, limits=Limits(0.002))
    page = read(render(result).html)
    assert {row["Asset"] for row in page.table("orders")} == set(names)
    assert set(names) <= set(page.texts["reaction_1"])
    assert "30 other assets" in page.texts["composition"]
    assert names[int(np.argmax(result.decision.weights))] in page.texts["composition"]
