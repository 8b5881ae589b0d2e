"""Exchange rates and cash rates that are more likely wrong than right are flagged where they are used."""

import numpy as np
import pandas as pd
import pytest

from storage.readers import ReadOptions, read_file
from tests.support.desks import DAYS, codes

EURO = {"assets": ["Stock", "Cash"], "currency": "EUR", "policy": "equal_weight"}
USES = {
    "an asset": ({"currencies": {"Stock": "USD"}}, "Stock,560000,USD\nCash,500000,EUR"),
    "a balance": ({}, "Stock,500000,EUR\nCash,560000,USD"),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("last", "is_suspect"),
    [([1 / 1.12], True), ([112], True), ([0.0112] * 3, True), ([1.15], False), ([112, 1.12], False)],
)
def test_a_last_exchange_rate_that_is_inverted_or_a_hundredfold(desk, use, last, is_suspect):
    days, (keys, rows) = DAYS[DAYS < "2019-05-01"], USES[use]
    levels = np.exp(np.random.default_rng(3).normal(0, 0.004, len(days) - len(last)).cumsum())
    desk.ingest(
        desk.prices.loc[days].assign(**{"USD per EUR": [*1.12 * levels / levels[-1], *last]}), kind="prices"
    )
    statement = f"asset,value,currency\n{rows}\n"
    found = [
        each
        for each in desk.decide("2019-05-01", statement, **EURO, **keys).warnings
        if each.code == "suspect_rate"
    ]
    assert [each.data["date"] for each in found] == [str(days[-len(last)].date())] * is_suspect
    if is_suspect:
        desk.market.amend("USD per EUR", "accept", days[-len(last)].date())
        assert "suspect_rate" not in codes(
            desk.decide("2019-05-01", statement, name="other", revise=True, **EURO, **keys)
        )


@pytest.mark.parametrize("day", ["2018-12-01", "2019-01-01", "2019-02-01"])
def test_a_money_funds_payouts_do_not_turn_its_rate_negative(desk, day):
    """January's payout is made in December, so four of the 13 weeks before January have one."""
    firsts = pd.date_range("2017-07-01", "2021-01-31", freq="BMS")
    early = [pd.Timestamp(year, 12, 21) + pd.offsets.BDay(0) for year in range(2017, 2021)]
    paid = firsts[firsts.month > 1].union(early).to_series().reindex(DAYS).ffill()
    desk.prices["Cash"] = 100 * (1 + 0.05 * (DAYS.to_series() - paid).dt.days / 365)
    decision = desk.decide(day, cash="Cash", scenarios={"todays_rate": True})
    assert decision.assessment.plan.mean_gains[:, 2].prod() == pytest.approx(1.05, abs=0.003)
    assert "cash_rate_uneven" in codes(decision)


def test_a_bills_discount_rate_is_flagged_until_it_is_converted(desk):
    file = desk.folder / "DTB3.csv"
    pd.DataFrame({"DTB3": 5.0 + 0.01 * (np.arange(len(DAYS)) % 2)}, DAYS).to_csv(file)
    desk.ingest(desk.prices[["Stock"]])
    for units, rate in ((None, 0.05), ("discount", 365 / 91 * (1 / (1 - 0.05 * 91 / 360) - 1))):
        reading = read_file(file, ReadOptions("yields", units, rename={"DTB3": "Cash"}))
        assert reading.series[0].values[0] == pytest.approx(rate)
        desk.market.ingest([reading], replace=True)
        decision = desk.decide("2019-05-01", cash="Cash", revise=True)
        assert [
            "discount_rate" in {each.code for each in own} for own in (reading.warnings, decision.warnings)
        ] == [not units] * 2
    later = read_file(file, ReadOptions(rename={"DTB3": "Cash"}, known=desk.market.conventions()))
    assert later.series[0].values[0] == pytest.approx(rate)
