from datetime import date

import numpy as np
import pytest

from lpm_model import DataError, InputError
from storage.mandate.template import draft_mandate
from storage.market import Market

DAY = date(2011, 1, 1)
HELD = ["EMEquity", "EuroGovt", "Young", "Cash"]


@pytest.fixture
def young(prices):
    """A fund that was launched in 2010, and that is HighYield at another price."""
    return prices.assign(Young=3 * prices["HighYield"]["2010-01-01":])


@pytest.fixture
def recipe(bound, make_workspace, write_mandate):
    def make(table, tables="", day=DAY, **keys):
        setup = bound(make_workspace(table=table), write_mandate(tables=tables), **keys)
        return setup.scenarios.recipe(day, 4)

    return make


def weeks(prices, names):
    return (1 + prices[names].pct_change()[:"2010-12-31"].tail(100)).to_numpy()


def test_a_young_fund_cuts_no_ones_history_and_says_what_it_borrows(recipe, young, prices):
    found = recipe(young)
    assert found.history == pytest.approx(weeks(prices, [*prices, "HighYield"]))
    assert found.data_notes == (
        "'Young' has no returns for 2009-02-06 to 2010-01-01. Of the look-back's 100 weeks, it borrows 48 "
        "from its relation to the others (1.00 × HighYield, which explains 100% of its variance).",
    )


def test_a_proxy_lends_its_own_returns_and_may_have_stopped(recipe, young, prices):
    young.loc["2010-03-01":, "HighYield"] = np.nan
    found = recipe(young, assets=HELD, scenarios={"proxies": {"Young": "HighYield"}})
    assert found.assets == found.columns == tuple(HELD)
    assert found.history == pytest.approx(weeks(prices, ["EMEquity", "EuroGovt", "HighYield", "Cash"]))
    assert found.data_notes[0].endswith("it borrows 48 from its proxy 'HighYield'.")


def test_a_short_gap_is_borrowed_and_a_gap_in_all_is_left_out(recipe, prices):
    table = prices.drop(prices["2010-06-01":"2010-06-20"].index)
    table.loc["2009-06-01":"2009-06-20", "HighYield"] = np.nan
    found = recipe(table)
    assert len(found.history) == 96 and np.isfinite(found.history).all()
    assert "No asset has a return for 2010-06-04 to 2010-06-25" in found.data_notes[0]
    assert "'HighYield' has no returns for 2009-06-05 to 2009-06-26" in found.data_notes[1]


def test_a_fund_of_a_few_weeks_needs_a_proxy(recipe, young):
    with pytest.raises(DataError, match=r"'Young' has 8 weekly returns .* under \[scenarios.proxies\]"):
        recipe(young, day=date(2010, 3, 1))


def test_history_that_no_asset_has_is_still_refused(recipe, prices):
    with pytest.raises(DataError, match="needs 100 weekly returns before 2011-01-01, and has 52"):
        recipe(prices["2010-01-01":])


@pytest.mark.parametrize("proxies", [{}, {"Young": "HighYield"}])
def test_a_stress_before_the_launch_is_borrowed_too(recipe, young, proxies):
    tables = "[[scenarios.stress]]\nname = 'crisis'\nprobability = 0.1\nperiod = '2008-09 to 2009-02'"
    found = recipe(young, tables, scenarios={"proxies": proxies})
    assert found.stresses[0].gains[:, 4] == pytest.approx(found.stresses[0].gains[:, 2])
    assert "'Young' lacks months of the stress 'crisis'" in found.notes[0]


@pytest.mark.parametrize(
    ("proxies", "message"),
    [
        ({"Yuong": "HighYield"}, "scenarios.proxies: 'Yuong' is not among.*Young"),
        ({"Young": "HighYeild"}, "scenarios.proxies: .*'HighYeild' is not in the market data.*HighYield"),
        ({"Young": "Young"}, "its own proxy"),
    ],
)
def test_a_wrong_proxy_is_named(recipe, young, proxies, message):
    with pytest.raises(InputError, match=message):
        recipe(young, scenarios={"proxies": proxies})


def test_init_keeps_the_whole_look_back_and_proposes_cash(make_workspace, young, bound, tmp_path):
    workspace = make_workspace(table=young.assign(CPI=young["Cash"] ** 0.5)[:"2011-12-31"])
    draft = draft_mandate(Market(workspace / "market.duckdb"), "new")
    (tmp_path / "new.toml").write_text(draft.text, encoding="utf-8")
    setup = bound(workspace, tmp_path / "new.toml")
    assert (setup.data.columns.assets, setup.data.lookback, setup.mandate.cash) == (tuple(young), 250, "Cash")
    assert [each.series for each in setup.scenarios.recipe(draft.as_of, 12).borrowed] == ["Young"]
    assert all(any(word in note for note in draft.notes) for word in ("CPI", "Young", "Cash is proposed"))
    assert setup.mandate.backtest.starts == [date(2010, 12, 31)]
