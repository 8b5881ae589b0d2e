"""Each kind of report, opened from a file in a real browser with no network."""

import re
from dataclasses import replace

import pytest

from lpm_model import Limits
from tasks.report import page_only

CHARTS = {
    "rebalance": {"weights", "final_gain", "wealth", "composition", "reaction_1"},
    "sweep": {
        *("frontier", "allocation", "risk_by_date", "weights_by_date", "final_gain", "wealth"),
        *("composition", "reaction_1", "weights_by_wealth"),
    },
    "backtest": {"realised", "all_starts", "wealth", "final_gain", "ridges_1", "composition"},
    "household": {"weights", "spending", "wealth_in_money", "policy_map", "risk_shares"},
    "comparison": {"candidates_chart"},
    "explanation": {"risk_shares"},
    "attribution": {"effects_chart", "cumulative"},
}
TEXTS = """() => {
    const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT), found =
    []; while (walker.nextNode()) {
        const element = walker.currentNode.parentElement, box = element.getBoundingClientRect();
        if (box.width && walker.currentNode.data.trim()) found.push({
            text: walker.currentNode.data, size: parseFloat(getComputedStyle(element).fontSize),
            outside: !element.closest("table") && (box.left < 0 || box.right > innerWidth),
        });
    }
    return found;
}"""
SCROLLING = """() => [document.documentElement, ...document.querySelectorAll("main *")].filter(each =>
    each.scrollWidth > each.clientWidth
    && (each === document.documentElement || /auto|scroll/.test(getComputedStyle(each).overflowX))
).map(each => each.firstElementChild.tagName)"""
CLASHING_TICKS = """() => [...document.querySelectorAll(".box")].flatMap(box => {
    const ticks = [...box.querySelectorAll(".x")].map(e => [e.textContent,
    e.getBoundingClientRect()]).filter(t => t[1].width); return ticks.filter((tick, i) => i && tick[1].left <
    ticks[i - 1][1].right - 1).map(tick => tick[0]);
})"""


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page, and at the end checks that it asked for nothing and logged nothing."""
    path, page, errors, requests = tmp_path / "report.html", browser.new_page(offline=True), [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))

    def open_it(html):
        path.write_text(html, encoding="utf-8")
        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(path.as_uri())
        return page

    yield open_it
    assert errors == [] and [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    page.close()


def sheets_of_the_first_page(page):
    page.evaluate("document.querySelectorAll('main > :not(#first-page)').forEach(each => each.remove())")
    page.evaluate("document.querySelector('#paints').remove()")
    return len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True)))


@pytest.mark.parametrize("kind", CHARTS)
def test_a_report_fits_any_screen_and_gives_values_on_hover(opened, example, kind):
    html = example(kind)[1].html
    page = opened(html)
    assert len(html.encode()) < 2e6 and "<script" not in html
    assert page.locator("#tiles b").count() in (4, 5)
    first_rows = page.locator("#first-page tbody tr").all()[:10]
    assert first_rows and all(row.bounding_box()["y"] + 25 < 800 for row in first_rows)
    assert all(page.locator(link.get_attribute("href")).count() for link in page.locator("#contents a").all())

    assert CHARTS[kind] <= set(page.eval_on_selector_all("figure", "all => all.map(each => each.id)"))
    for name in sorted(CHARTS[kind])[:2]:
        page.locator(f"#{name} .hit").last.hover()
        assert re.search(r"\d", page.locator(f"#{name} .tip:visible").inner_text()), name

    for width in (1280, 688, 390):
        page.mouse.move(0, 0)
        page.set_viewport_size({"width": width, "height": 800})
        assert [each["text"] for each in page.evaluate(TEXTS) if each["size"] < 10 or each["outside"]] == []
        assert set(page.evaluate(SCROLLING)) <= {"TABLE"} and page.evaluate(CLASHING_TICKS) == []
    cell = page.locator("#first-page td").first
    left = cell.bounding_box()["x"]
    page.eval_on_selector("#first-page .scroller", "each => each.scrollLeft = 200")
    assert cell.bounding_box()["x"] == left
    assert sheets_of_the_first_page(page) == 1


@pytest.mark.parametrize("assets", [10, 49])
def test_every_order_is_on_the_first_page(opened, make, assets):
    names = tuple(f"Global Aggregate Bond Index Fund, EUR Hedged 日経 {j}" for j in range(assets))
    result = make.rebalance(names, "open_loop", periods=1, limits=Limits(0.002), costs=0.001)
    context = replace(result.context, synthetic=True, warnings=("Old prices.", "Few paths."))
    page = opened(page_only(replace(result, context=context, status="dry run")).html)
    rows = page.locator("#first-page #orders tbody tr").all()
    assert len(rows) == assets and rows[9].bounding_box()["y"] + rows[9].bounding_box()["height"] <= 800
    assert sheets_of_the_first_page(page) == 1
