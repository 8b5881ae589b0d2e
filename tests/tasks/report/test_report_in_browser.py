"""Each kind of report, opened from a file in a real browser with no network."""

import pytest

CHARTS = {
    "rebalance": {"weights", "final_gain", "wealth", "composition", "reaction_1"},
    "sweep": {
        *("frontier", "allocation", "risk_by_date", "weights_by_date", "final_gain", "wealth"),
        *("composition", "reaction_1", "weights_by_wealth"),
    },
    "backtest": {"realised", "all_starts", "wealth", "final_gain", "ridges_1", "composition"},
}
MEASURE_CHARTS = """() => Object.fromEntries([...document.querySelectorAll("figure")].map(figure => {
    const frame = figure.querySelector("svg").getBoundingClientRect();
    const boxes = query => [...figure.querySelectorAll(query)].map(e => [e, e.getBoundingClientRect()]);
    const outside = b => b.left < frame.left - 1 || b.right > frame.right + 1
        || b.top < frame.top - 1 || b.bottom > frame.bottom + 1;
    return [figure.id, {
        height: frame.height,
        marks: boxes("[clip-path], image").filter(([e, b]) => b.width > 5 && b.height > 5).length,
        texts: boxes("text").filter(([e, b]) => b.width > 0).map(([e, b]) => e.textContent),
        clipped: boxes("text").filter(([e, b]) => outside(b)).map(([e, b]) => e.textContent),
    }];
}))"""


@pytest.mark.parametrize("kind", CHARTS)
def test_the_charts_are_drawn_offline_without_errors(browser, example, make, tmp_path, kind):
    path = tmp_path / "report.html"
    path.write_text(example(kind)[1].html, encoding="utf-8")
    page = browser.new_page(offline=True, viewport={"width": 1100, "height": 800})
    errors, requests = [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("requestfailed", lambda request: errors.append(request.url))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())

    charts = page.evaluate(MEASURE_CHARTS)
    assert set(charts) == CHARTS[kind]
    for name, chart in charts.items():
        assert chart["height"] > 100 and chart["marks"] > 0, name
        assert any("%" in text for text in chart["texts"]), f"{name} has no units"
        assert chart["clipped"] == [], name
    assert set(make.hostile_names) <= set(charts["composition"]["texts"])

    # The width of A4 within the page's margins.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    page.close()
