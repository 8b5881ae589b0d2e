"""Quarterly and yearly data, from the file to the backtest."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from lpm_model import DataError, InputError
from lpm_model.oracles.catalogue import build_oracle
from lpm_model.oracles.coarse import unsmoothed
from storage.readers import ReadOptions, read_file
from tests.support.desks import codes

NO_LOOKBACK = {"scenarios": {"lookback": None}}


def returns(frequency, count, end="2019-12-31"):
    days = pd.date_range(end=end, periods=count, freq=frequency, name="Date")
    size = 1 if frequency.startswith("Y") else 0.25
    draws = np.random.default_rng(1).normal([0.07, 0.03, 0.02], [0.18, 0.06, 0.004], (count, 3))
    means = np.array([0.07, 0.03, 0.02])
    return pd.DataFrame(means * size + (draws - means) * size**0.5, days, ["Stock", "Bond", "Cash"]).round(4)


@pytest.mark.parametrize(
    ("labels", "frequency", "first"),
    [
        ("2016 2017 2018 2019", "yearly", "2016-12-31"),
        ("2019 2018 2017 2016", "yearly", "2016-12-31"),
        ("2016-06-30 2017-06-30 2018-06-29 2019-06-28", "yearly", "2016-06-30"),
        ("2016-01-01 2017-01-01 2018-01-01 2019-01-01", "yearly", "2016-12-31"),
        ("2018Q3 2018Q4 2019Q1 2019Q2", "quarterly", "2018-09-30"),
        ("Q3-18 Q4-18 Q1-19 Q2-19", "quarterly", "2018-09-30"),
        ("3Q2018 4Q2018 1Q2019 2Q2019", "quarterly", "2018-09-30"),
        ("20183 20184 20191 20192 20193", "quarterly", "2018-09-30"),
        ("2018-07-01 2018-10-01 2019-01-01 2019-04-01", "quarterly", "2018-09-30"),
        ("2018-09-01 2018-12-01 2019-03-01 2019-06-01", "quarterly", "2018-09-30"),
    ],
)
def test_a_return_is_dated_at_the_end_of_its_period(tmp_path, labels, frequency, first):
    rows = (f"{label},{(-1) ** at * 5.5}%\n" for at, label in enumerate(labels.split()))
    (file := tmp_path / "fund.csv").write_text("Period,Fund\n" + "".join(rows))
    (series,) = read_file(file).series
    assert (series.frequency, series.kind, str(series.dates[0])) == (frequency, "returns", first)
    assert np.abs(series.values) == pytest.approx(0.055)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("FY2016 FY2017 FY2018 FY2019", "the day on which its period ends"),
        ("2016-12-31 2017-12-31 2018-12-31 2019-12-31 2020-09-30", "part of a period"),
        ("2018-06-30 2018-12-31 2019-06-30 2019-12-31", "about 18. days apart"),
    ],
)
def test_a_period_that_is_not_clear_is_refused(tmp_path, labels, message):
    (file := tmp_path / "fund.csv").write_text(
        "Date,Fund\n" + "".join(f"{at},0.05\n" for at in labels.split())
    )
    with pytest.raises(DataError, match=message):
        read_file(file, ReadOptions("returns", "decimal"))


def test_finer_data_is_compounded_to_the_fiscal_years_of_the_coarsest(desk):
    years = returns("YE-JUN", 4, "2020-06-30").Stock.rename("Private").to_frame()
    desk.ingest(desk.prices)
    desk.ingest(years.mul(100).map("{:.2f}%".format), kind="returns")
    history = desk.market.snapshot(["Stock", "Private"]).history(date(2020, 6, 30), "yearly", 1)
    assert str(history.dates[0]) == "2019-06-30"  # and not the year that ends on that very day
    own = desk.prices.Stock["2019-06-28"] / desk.prices.Stock["2018-06-29"]
    assert history.gains[0] == pytest.approx([own, 1 + years.Private["2019-06-30"]])
    desk.ingest(returns("YE", 4).Bond.rename("Other").to_frame(), kind="returns")
    with pytest.raises(DataError, match="end in different months"):
        desk.market.snapshot(["Other", "Private"]).history(date(2020, 1, 1), "yearly", 1)


@pytest.mark.parametrize("a_year", [1, 4])
def test_months_compound_to_an_observation_and_foretell_nothing(a_year):
    history, months = 1 + returns("YE" if a_year == 1 else "QE", 40).to_numpy(), 12 // a_year
    oracle = build_oracle("bootstrap", history, a_year, "abc", {})
    gains = oracle.sample(20_000, months, np.random.default_rng(0))
    assert np.abs(gains[:200].prod(axis=1)[:, None] - history).max(axis=2).min(axis=1).max() < 1e-12
    assert abs(np.corrcoef(gains[:, 0, 0], gains[:, 1, 0])[0, 1]) < 0.03
    assert gains[:, 0].mean(axis=0) == pytest.approx(oracle.moments(1).mean[0], abs=1e-3)
    assert gains[:, 0].std(axis=0) == pytest.approx(
        np.sqrt(oracle.moments(1).covariance.diagonal()), rel=0.08
    )


@pytest.mark.parametrize(("frequency", "months"), [("YE", 12), ("QE", 3)])
def test_a_backtest_trades_once_a_period_and_matches_a_ledger(desk, frequency, months):
    desk.ingest(table := returns(frequency, 40), kind="returns")
    keys = {
        "policy": "fixed_mix",
        "mix": {"Stock": 0.6, "Bond": 0.4},
        "horizon": 24,
        "target": 1.1,
    } | NO_LOOKBACK
    run = desk.backtest(**keys, backtest={"starts": "2017-01-01"})
    assert run.realised_gain == pytest.approx((1 + table["2017":"2018"] @ [0.6, 0.4, 0]).prod())
    assert [k for k, step in enumerate(run.steps) if step.status == "traded"] == list(range(0, 24, months))
    with pytest.raises(InputError, match="as on 2017-01-01"):
        desk.backtest(**keys, backtest={"starts": "2017-02-01"})


@pytest.mark.parametrize("preset", ["paper", "steady", "steady-2"])
def test_a_decision_on_years_sees_only_the_past(desk, preset):
    desk.ingest(returns("YE", 30), kind="returns")
    keys = {"preset": preset, "cash": "Cash", "horizon": 60, "step_months": 12, "target": 1.2} | NO_LOOKBACK
    decision = desk.decide("2015-03-01", **keys)
    assert decision.data_span == "25 yearly returns, 1990-12-31 to 2014-12-31"
    assert not {"cash_volatile", "suspect_value", "lookback_held_back"} & codes(decision)


def test_unsmoothing_finds_the_true_returns(desk):
    true = np.random.default_rng(2).normal(0.02, 0.06, 2000)
    reported = pd.Series(true).ewm(alpha=0.4, adjust=False).mean().to_numpy()
    gains, weight = unsmoothed(np.exp(reported))
    assert weight == pytest.approx(0.6, abs=0.04) and np.corrcoef(np.log(gains), true)[0, 1] > 0.99
    assert (np.log(gains).mean(), np.log(gains).std()) == pytest.approx((reported.mean(), 0.06), rel=0.12)

    desk.ingest(returns("QE", 60).assign(Bond=np.expm1(reported[:60])), kind="returns")
    plain = desk.decide("2020-01-01", **NO_LOOKBACK, policy="equal_weight")
    keys = {"scenarios": {"lookback": None, "unsmooth": ["Bond"]}, "policy": "equal_weight", "revise": True}
    own = desk.decide("2020-01-01", **keys)
    ratio = own.assessment.plan.gain_deviations.mean(axis=0) / plain.assessment.plan.gain_deviations.mean(
        axis=0
    )
    assert "unsmoothed" in codes(own) and ratio[1] > 1.4 and ratio[0] == pytest.approx(1, abs=0.1)


def test_a_hyperinflation_is_read_and_left_to_the_prior(desk):
    table = returns("YE", 30).assign(Inflation=0.02 + returns("YE", 30).Cash)
    table.loc["2000-12-31"] = [2e9, -1.0, 0.1, 1e9]
    desk.ingest(table, kind="returns")
    keys = {"preset": "steady-2", "cash": "Cash", "relative_to": "Inflation", "target": 1.02} | NO_LOOKBACK
    decision = desk.decide("2020-01-01", **keys)
    assert "lookback_collapse" in codes(decision) and decision.data_span.startswith("29 yearly")
