from datetime import date

import numpy as np
import pytest

from flows.check import check_setup
from lpm_model import DataError
from storage.market import Market
from storage.readers import read_file
from storage.workspace import Workspace


def test_check_finds_a_date_that_the_data_cannot_serve(bound, workspace, write_mandate):
    setup = bound(workspace, write_mandate(tables="[backtest]\nstarts = ['2012-11-01']"))
    with pytest.raises(DataError, match=r"backtest.starts.*ends on 2012-12-28"):
        check_setup(setup, Workspace.locate(workspace), None)


def checked(bound, workspace, mandate, day=date(2011, 1, 1), **keys):
    return check_setup(bound(workspace, mandate, **keys), Workspace.locate(workspace), day)


def test_without_assumptions_the_scenarios_are_the_look_back(bound, workspace, write_mandate, prices):
    keys = {"scenarios": {"weeks_per_year": 52}, "limits": {"max_weight": {"*": 0.5, "Cash": 1}}}
    expected = checked(bound, workspace, write_mandate(), **keys).expectations
    weeks = prices.pct_change()[:"2010-12-31"].tail(100)
    for each in expected.series:
        own = ((1 + weeks[each.name].mean()) ** 52 - 1, weeks[each.name].std(ddof=0) * 52**0.5)
        assert (each.lookback_return, each.lookback_volatility) == pytest.approx(own)
        assert (each.assumed_return, each.assumed_volatility) == pytest.approx(own, rel=0.03)
    assert expected.correlations == pytest.approx(weeks.corr().to_numpy(), abs=0.002)
    best_two = np.sort((1 + weeks.mean()) ** 17)[-2:].mean()
    assert expected.highest_target == pytest.approx(best_two)
    assert expected.safe_target == pytest.approx((1 + weeks["Cash"].mean()) ** 17, abs=0.003)


@pytest.mark.parametrize(
    "oracle", ["bootstrap", "stationary", "filtered", "student_t", "lpm_model.oracles:Bootstrap"]
)
def test_the_assumptions_lie_over_any_oracle_and_a_view_overrides_them(
    bound, workspace, write_mandate, oracle
):
    def returns(**scenarios):
        keys = {"preset": "steady", "cash": "Cash", "cash_rate": 0.07, "scenarios": scenarios}
        return [
            each.assumed_return
            for each in checked(bound, workspace, write_mandate(), **keys).expectations.series
        ]

    plain, viewed = returns(), returns(oracle=oracle, views={"EMEquity": 0.01})
    assert viewed == pytest.approx([0.01, *plain[1:3], 0.07], abs=0.003) and plain[0] > 0.05


def test_the_preset_says_what_it_does_without_cash(bound, workspace, write_mandate, lpm):
    assert (
        "No cash asset is named" in checked(bound, workspace, write_mandate("preset = 'steady'")).warnings[-1]
    )
    output = lpm.json("check", write_mandate("preset = 'steady'\ncash = 'Cash'\nrelative_to = 'Cash'"))
    assert "today's cash rate of" in output["assumptions"]["Returns"]
    assert output["expectations"]["safe_target"] == pytest.approx(1.0)
    assert output["expectations"]["correlations"]["Cash"]["EMEquity"] is None


@pytest.mark.parametrize("key", ["cash", "relative_to"])
def test_a_series_that_the_data_lacks_is_named_with_its_key(bound, workspace, write_mandate, key):
    with pytest.raises(DataError, match=rf"{key}: The asset 'Csah' is not in the market data.*'Cash'"):
        bound(workspace, write_mandate(), **{key: "Csah"})


def test_in_june_2023_bills_are_expected_to_earn_what_they_yield(bound, make_workspace, shared):
    workspace = make_workspace(table=None)
    funds = read_file(shared / "data" / "universes" / "etf37_total_return_daily.csv")
    Market(workspace / "market.duckdb").ingest([funds])
    mandate = {"target": 1.05, "preset": "steady", "assets": ["BIL"], "cash": "BIL"}
    found = checked(bound, workspace, mandate, date(2023, 6, 1))
    (bills,) = found.expectations.series
    assert "They compound to 2.6% a year" in found.warnings[0]
    assert 0.04 < bills.assumed_return < 0.06 and bills.lookback_return < 0.02
