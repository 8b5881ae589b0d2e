"""Whole weeks and months before a date, against pandas, with no look-ahead."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.market import Market
from storage.readers import Reading, Series, read_file

DAYS = pd.bdate_range("2017-12-29", "2019-12-31")


def walk(index, seed=0):
    return pd.Series(100 * np.exp(np.random.default_rng(seed).normal(0, 0.01, len(index)).cumsum()), index)


@pytest.fixture
def snapshot(tmp_path_factory):
    def build(**assets):
        series = tuple(
            Series(name, kind, "level", frequency, values.index.to_numpy().astype("M8[D]"), values.to_numpy())
            for name, (kind, frequency, values) in assets.items()
        )
        market = Market(tmp_path_factory.mktemp("store") / "market.duckdb")
        market.ingest([Reading("test", series)])
        return pickle.loads(pickle.dumps(market.snapshot(list(assets))))

    return build


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W-FRI"), ("monthly", "ME")])
def test_daily_prices_and_returns_with_different_holidays_compound_alike(snapshot, frequency, rule):
    first, second = walk(DAYS.delete(slice(5, None, 17))), walk(DAYS.delete(slice(3, None, 11)), 1)
    held = snapshot(A=("prices", "daily", first), B=("returns", "daily", second.pct_change().dropna()))
    history = held.history(date(2019, 10, 9), frequency, 20)
    closes = pd.concat([each.resample(rule).last() for each in (first, second)], axis=1)[:"2019-10-08"]
    np.testing.assert_array_equal(history.dates, closes.index[-20:].to_numpy().astype("M8[D]"))
    np.testing.assert_allclose(history.gains, (closes / closes.shift())[-20:], rtol=1e-12)


def test_daily_assets_are_cut_at_the_weekly_assets_weekday(snapshot):
    prices = walk(DAYS)
    held = snapshot(D=("prices", "daily", prices), W=("prices", "weekly", prices[DAYS.day_of_week == 1]))
    for frequency, last in (("weekly", "2019-06-25"), ("monthly", "2019-06-30")):
        history = held.history(date(2019, 7, 1), frequency, 12)
        assert str(history.dates[-1]) == last
        np.testing.assert_allclose(history.gains[:, 0], history.gains[:, 1], rtol=1e-12)


def test_weekly_assets_with_other_weekdays_and_holiday_shifts_join(snapshot):
    mondays = walk(DAYS[DAYS.day_of_week == 0]).rename(
        {pd.Timestamp("2019-05-27"): pd.Timestamp("2019-05-28")}
    )
    thursdays = walk(DAYS[DAYS.day_of_week == 3], 1)
    held = snapshot(M=("prices", "weekly", mondays), T=("prices", "weekly", thursdays))
    history = held.history(date(2019, 7, 3), "weekly", 10)
    assert str(history.dates[-1]) == "2019-06-27"
    for at, prices in enumerate((mondays, thursdays)):
        np.testing.assert_allclose(history.gains[:, at], 1 + prices[:"2019-06-27"].pct_change()[-10:])


@pytest.mark.parametrize("seed", range(4))
def test_later_data_changes_nothing(snapshot, seed):
    random = np.random.default_rng(seed)
    before = DAYS[random.integers(300, 480)] + pd.Timedelta(days=seed % 3)
    assets = {
        "D": ("prices", "daily", walk(DAYS[random.random(len(DAYS)) > 0.05])),
        "R": ("returns", "daily", walk(DAYS, 1).pct_change().dropna()),
        "W": ("prices", "weekly", walk(DAYS[DAYS.day_of_week == seed], 2)),
    }
    later = walk(pd.date_range(before + pd.Timedelta(days=9 * (seed % 2)), periods=200, freq="7D"), 3) / 1000
    past = {name: (kind, each, v[v.index < before]) for name, (kind, each, v) in assets.items()}
    other = {name: (kind, each, pd.concat([v, later])) for name, (kind, each, v) in past.items()}
    stores = [snapshot(**each) for each in (assets, past, other)]
    for frequency in ("weekly", "monthly"):
        assert len({held.history(before.date(), frequency, 9).fingerprint for held in stores}) == 1
        assert len({held.available(before.date(), frequency) for held in stores}) == 1


@pytest.mark.parametrize(
    ("ends", "frequency", "last"),
    [
        ("2019-05-29", "monthly", "2019-04-30"),
        ("2019-05-29", "weekly", "2019-05-24"),
        ("2019-08-30", "monthly", "2019-08-31"),
        ("2018-03-29", "monthly", "2018-03-31"),
    ],
)
def test_a_last_period_counts_only_if_no_trading_day_is_missing(snapshot, ends, frequency, last):
    held = snapshot(A=("prices", "daily", walk(DAYS)[:ends]))
    assert str(held.history(date(2020, 1, 1), frequency, 2).dates[-1]) == last
    assert held.last_dates(date(2020, 1, 1)) == {"A": date.fromisoformat(ends)}


def test_a_monthly_price_belongs_to_its_day(snapshot):
    prices = walk(pd.date_range("2018-01-01", periods=12, freq="MS"))
    held = snapshot(A=("prices", "monthly", prices))
    assert str(held.history(date(2018, 6, 1), "monthly", 2).dates[-1]) == "2018-04-30"
    history = held.history(date(2018, 6, 2), "monthly", 2)
    assert history.gains[-1, 0] == prices["2018-06-01"] / prices["2018-05-01"]
    with pytest.raises(DataError, match="'A' has monthly data"):
        held.history(date(2018, 6, 2), "weekly", 2)


def test_a_short_or_broken_look_back_names_the_asset_and_dates(snapshot):
    prices = walk(DAYS)
    holed = prices.drop(prices["2019-03-04":"2019-03-22"].index)
    held = snapshot(Late=("prices", "daily", prices["2018-06-13":]), Holed=("prices", "daily", holed))
    with pytest.raises(DataError, match=r"has 6 .*'Late' starts on 2018-06-13"):
        held.history(date(2019, 1, 1), "monthly", 7)
    for frequency, whole in (("monthly", 9), ("weekly", 39)):
        assert held.available(date(2020, 1, 1), frequency) == whole
        assert held.history(date(2020, 1, 1), frequency, whole).gains.shape == (whole, 2)
        with pytest.raises(DataError, match="'Holed' has a gap: no data between 2019-03-01 and 2019-03-25"):
            held.history(date(2020, 1, 1), frequency, whole + 1)
    assert held.available(date(2010, 1, 1), "weekly") == 0


def test_a_week_with_no_price_is_not_filled(snapshot):
    prices = walk(DAYS)
    held = snapshot(A=("prices", "daily", prices.drop(prices["2019-03-11":"2019-03-15"].index)))
    with pytest.raises(DataError, match="between 2019-03-08 and 2019-03-18"):
        held.history(date(2019, 4, 1), "weekly", 10)
    march = held.history(date(2019, 4, 1), "monthly", 1).gains[0, 0]
    assert march == pytest.approx(prices["2019-03-29"] / prices["2019-02-28"])


def test_growth_chains_and_refuses_what_is_not_covered(snapshot):
    weekly = walk(DAYS[DAYS.day_of_week == 1])
    monthly = pd.Series(0.01, pd.date_range("2018-01-31", "2019-10-31", freq="ME")).drop("2019-06-30")
    held = snapshot(W=("prices", "weekly", weekly), M=("returns", "monthly", monthly))
    months = [held.growth(date(2018, month, 1), date(2018, month + 1, 1)) for month in range(2, 12)]
    np.testing.assert_allclose(
        np.prod(months, axis=0), [weekly["2018-11-27"] / weekly["2018-01-30"], 1.01**10]
    )
    assert held.growth(date(2019, 7, 1), date(2019, 11, 1))[1] == pytest.approx(1.01**4)
    for start, end, cause in [
        (date(2018, 1, 1), date(2018, 2, 1), "'W' starts on 2018-01-02"),
        (date(2019, 6, 1), date(2019, 7, 1), "'M' has a gap: no data between 2019-05-31 and 2019-07-31"),
        (date(2019, 10, 1), date(2019, 12, 1), "'M' ends on 2019-10-31"),
    ]:
        with pytest.raises(DataError, match=cause):
            held.growth(start, end)


def test_the_real_weekly_file_keeps_its_tuesdays(shared, tmp_path):
    path = shared / "data/universes/asset_classes10_weekly_prices.csv"
    prices = pd.read_csv(path, index_col=0)
    market = Market(tmp_path / "market.duckdb")
    market.ingest([read_file(path)])
    history = market.snapshot(list(prices)).history(date(2011, 1, 1), "weekly", 250)
    expected = (prices / prices.shift()).loc[:"2010-12-28"][-250:]
    assert history.dates.astype(str).tolist() == list(expected.index)
    np.testing.assert_array_equal(history.gains, expected)
