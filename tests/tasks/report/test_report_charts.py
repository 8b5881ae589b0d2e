"""The numbers behind the pictures."""

import io
import warnings

import numpy as np
import pytest

from lpm_model import Simulation
from lpm_model.evaluation.assessment import Outlook
from tasks.report import words
from tasks.report.charts.canvas import drawing, drawn, short, standing_alone, to_png
from tasks.report.charts.frontier import frontier
from tasks.report.charts.markup import as_html
from tasks.report.charts.outcomes import bin_edges, rebinned
from tasks.report.charts.palette import OTHER, Assets
from tasks.report.charts.plot import Axis, Line, Panel, Plot, Style
from tasks.report.charts.reaction import scaled_reaction
from tasks.report.charts.weights import Stack, before_and_after, composition


def test_a_heat_map_cell_is_the_trade_after_a_surprise_of_one_deviation(example):
    plan = example("rebalance")[0].decision.assessment.plan
    scaled = scaled_reaction(plan)
    assert np.abs(scaled).max() > 0.01
    for k in range(1, len(plan.nominal)):
        surprised = plan.mean_gains[k - 1] + np.diag(plan.gain_deviations[k - 1])
        extra = plan.trade(k, np.zeros_like(surprised), surprised) - plan.nominal[k]
        assert scaled[k - 1] == pytest.approx(extra.T / plan.wealth, abs=1e-9)


def test_paths_piled_on_the_target_are_not_drawn_as_misses():
    gains = np.concatenate([np.linspace(0.8, 1.04, 200), np.full(700, 1.05), np.linspace(1.06, 1.21, 100)])
    wealth = np.column_stack([np.ones(1000), gains])
    outlook = Outlook.of(Simulation(wealth, np.ones((1, 1)), np.zeros(1000, dtype=bool)), 1.05)
    edges = bin_edges([0.8, 1.21], 1.05)
    shares = rebinned(outlook, edges, 1.05)
    assert shares.min() >= 0 and shares.sum() == pytest.approx(1)
    assert shares[edges[1:] <= 1.05].sum() == pytest.approx(0.2)


def test_the_frontier_draws_fresh_paths_solid_and_in_sample_dashed(make):
    rows = make.sweep(policies=("open_loop",), orders=(2,)).rows
    with drawing():
        risk = frontier(rows).axes[0]
    lines = {line.get_linestyle(): line for line in risk.lines}
    assert lines["-"].get_xdata() == pytest.approx([1, 2, 4])
    assert lines["-"].get_ydata() == pytest.approx([1e4 * row.fresh.lpm2.value for row in rows])
    assert lines["--"].get_ydata() == pytest.approx([1e4 * row.in_sample.lpm2.value for row in rows])
    top = risk.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(1e4 * (rows[-1].fresh.lpm2.value + 2 * rows[-1].fresh.lpm2.error))


def test_short_positions_hang_below_zero():
    weights = np.array([[0.9, -0.2, 0.3]])
    with drawing():
        axes = composition(Assets.painted("abc", [weights]), [Stack("", weights)], "").axes[0]
    heights = [layer.get_paths()[0].vertices[:, 1] for layer in axes.collections[:3]]
    assert [(round(each.min()), round(each.max())) for each in heights] == [(0, 90), (90, 120), (-20, 0)]


def test_the_largest_positions_get_paints_of_their_own():
    assets = Assets.painted([str(j) for j in range(50)], [np.arange(50.0)])
    assert set(assets.paints[:30]) == {OTHER}
    assert len(set(assets.paints[30:]) - {OTHER}) == 20
    assert not any(paint.hatched for paint in assets.paints[40:])


@pytest.mark.parametrize(
    ("name", "spellings"),
    [("日経", {"日経", "[65E5][7D4C]"}), ("Fund \U00012000", {"Fund [12000]"})],
    ids=["in some machines' fonts", "in none"],
)
def test_a_picture_needs_no_glyph_that_its_fonts_lack(name, spellings):
    weights = np.array([0.5, 0.5])
    plot = before_and_after(Assets.painted([name, "$a$"], []), weights, weights)
    with drawing(), warnings.catch_warnings(action="error"):
        to_png(picture := drawn(plot), "Weights", name)
    with warnings.catch_warnings(action="error"):
        (shown := standing_alone(plot, name)).savefig(io.BytesIO())
    for figure in (picture, shown):
        figure.draw_without_rendering()  # at its own resolution, not that of the saved picture
        labels = figure.axes[0].get_yticklabels()
        assert spellings & {text.get_text() for text in labels}
        assert min(text.get_window_extent().x0 for text in labels) > 0


def test_long_names_keep_the_end_that_tells_them_apart():
    fund = "Global Aggregate Bond UCITS ETF EUR Hedged"
    assert short(f"{fund} (Acc)") != short(f"{fund} (Dist)") and len(short(fund)) <= 26
    assert short("a\nb\x00c") == "a b c"


def test_rounding_never_changes_the_meaning():
    assert [words.chance(each) for each in (0, 1e-4, 0.9999, 1)] == ["0.0%", "<0.1%", ">99.9%", "100.0%"]
    assert [words.target_return(each) for each in (1, 1.1, 0.985, 2)] == ["0%", "+10%", "−1.5%", "+100%"]
    assert words.percent(-1e-9) == "0.0%"
    assert words.money(0.2537, wealth=1.0) == "0.2537"


def test_many_long_lines_make_a_small_page_and_keep_their_spikes():
    values = np.random.default_rng(0).uniform(0.4, 0.6, (600, 480))
    values[0, 333] = 1.0
    lines = [Line(np.arange(480), each, Style()) for each in values]
    html = as_html(Plot([Panel("", Axis.over([0, 479], ""), Axis.over([0, 1], ""), lines)]))
    assert len(html) < 400_000 and f" {round(1000 * 333 / 479)} 0 " in html
