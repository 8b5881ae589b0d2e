"""Assets in other currencies: returns, statements and orders, against arithmetic by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.reproduce import reproduce
from lpm_model import InputError
from storage.mandate import load_mandate
from storage.mandate.template import draft_mandate
from storage.readers import read_file
from tasks.prepare.mandate.setup import bind
from tasks.prepare.market.lookback import lookback_before
from tests.support.desks import DAYS, TERMS

WALKS = np.exp(np.random.default_rng(5).normal(0, 0.004, (len(DAYS), 2)).cumsum(axis=0))
PER_EURO = (
    pd.DataFrame(WALKS * [1.15, 0.88], DAYS, ["USD", "GBP"])
    .round(4)
    .assign(DKK=7.46 + 0.001 * (DAYS.day % 3))
)
EURO = {"currency": "EUR", "currencies": {"Stock": "USD"}, "cash": "Cash"}
USD = PER_EURO["USD"]["2018-12-31"]


def data_of(desk, **keys):
    return bind(load_mandate(TERMS, keys), desk.market.path).data


def stock_gain(desk, **keys):
    return data_of(desk, **keys).snapshot.growth(date(2019, 1, 1), date(2019, 7, 1))[0]


def by_hand(levels):
    return levels["2019-06-28"] / levels["2018-12-31"]


def test_a_euro_investors_returns_on_a_dollar_fund_with_the_ecbs_own_file(desk, shared):
    file = shared / "data/exports/ecb_eurofxref-hist.csv"
    desk.ingest(desk.prices)
    desk.market.ingest([read_file(file)])
    # The ECB gave 1.145 dollars for a euro on 31 December 2018, and 1.138 on 28 June 2019.
    assert stock_gain(desk, **EURO) == pytest.approx(by_hand(desk.prices["Stock"]) * 1.145 / 1.138)
    rates = pd.read_csv(file, index_col=0, parse_dates=True).sort_index()["USD"]
    in_euros = desk.prices["Stock"] / rates.reindex(DAYS, method="ffill")
    history = lookback_before(data_of(desk, **EURO), date(2019, 7, 1)).history
    assert history.assets == ("Stock", "Bond", "Cash")
    assert history.gains[:, 0] == pytest.approx(
        1 + in_euros.resample("W-FRI").last().pct_change()[history.dates]
    )
    assert '"USD"' not in draft_mandate(desk.market, "new").text.partition("target")[0]


@pytest.mark.parametrize(
    ("name", "levels", "rates"),
    [
        ("fx", PER_EURO["USD"], {"fx": "USD per EUR"}),
        ("fx", 1 / PER_EURO["USD"], {"fx": "eur per usd"}),
        ("EURUSD=X", PER_EURO["USD"], {}),
        ("EUR per USD", 1 / PER_EURO["USD"], {}),
    ],
)
def test_each_way_to_state_a_direction(desk, name, levels, rates):
    desk.ingest(desk.prices, levels.rename(name), kind="prices")
    assert stock_gain(desk, **EURO, rates=rates) == pytest.approx(
        by_hand(desk.prices["Stock"] / PER_EURO["USD"])
    )


def test_a_cross_rate_and_a_monthly_fund(desk):
    desk.ingest(desk.prices.resample("BME").last().pct_change().dropna())
    desk.ingest(PER_EURO, kind="prices")
    in_pounds = desk.prices["Stock"] / PER_EURO["USD"] * PER_EURO["GBP"]
    assert stock_gain(desk, currency="GBP", currencies={"Stock": "USD"}) == pytest.approx(by_hand(in_pounds))


@pytest.mark.parametrize("name", ["USD", "EURUSD", "EUR/USD"])
def test_a_direction_is_never_guessed(desk, name):
    desk.ingest(desk.prices, PER_EURO["USD"].rename(name), PER_EURO[["GBP", "DKK"]], kind="prices")
    with pytest.raises(InputError, match=f'"{name}" = "USD per EUR" if 1 EUR buys'):
        data_of(desk, **EURO)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rates": {"USD": "EUR per USD"}}, "peg of DKK"),
        ({"rates": {"USD": "EURUSD"}}, "which way"),
        ({"rates": {"Dollar": "USD per EUR"}}, "not in the market data"),
        ({"currencies": {"Stock": "CHF"}}, "rate from CHF to EUR"),
        ({"currencies": {"Stok": "USD"}}, "Did you mean 'Stock'"),
        ({"currencies": {"*": "USD"}}, "makes the cash asset"),
        ({"currencies": {"Stock": "GBp"}}, "Write GBP"),
        ({"currency": None}, "Name it at the top"),
    ],
)
def test_mistakes(desk, keys, cause):
    desk.ingest(desk.prices, PER_EURO, kind="prices")
    with pytest.raises(InputError, match=cause):
        data_of(desk, **EURO | keys)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        (PER_EURO[:"2018-12-14"], "last seen before that on 2018-12-14"),
        (PER_EURO["2018-06-01":], "starts on 2018-06-01"),
        (PER_EURO.drop(PER_EURO["2018-08-01":"2018-08-31"].index), "last seen before that on 2018-07-31"),
    ],
)
def test_a_missing_or_stale_rate_is_an_error_and_is_never_borrowed(desk, rates, cause):
    desk.ingest(desk.prices, rates, kind="prices")
    with pytest.raises(InputError, match=f"no exchange rate .*{cause}"):
        desk.decide("2019-01-01", **EURO)
    assert desk.record.months() == []


def test_rates_that_start_before_the_look_back_are_enough_and_the_book_drifts_with_them(desk):
    desk.ingest(desk.prices, PER_EURO["2017-12-01":], kind="prices")
    keys = EURO | {"policy": "equal_weight", "holdings": {"Cash": 90_000}}
    desk.decide("2019-01-01", **keys)
    later = desk.decide("2019-07-01", **keys)
    assert later.ledger.opening.values["Stock"] == pytest.approx(
        30_000 * by_hand(desk.prices["Stock"] / PER_EURO["USD"])
    )
    assert reproduce(desk.record, later).matches


def test_a_wrong_rate_is_named_as_a_suspect(desk):
    rates = PER_EURO.copy()
    rates.loc["2018-10-10", "USD"] *= 100
    desk.ingest(desk.prices, rates, kind="prices")
    assert "suspect value: 'USD'" in " ".join(desk.decide("2019-01-01", **EURO).warnings)


@pytest.mark.parametrize(
    ("statement", "stated", "rate"),
    [
        ("Name,Units,Price,Currency,Value\nStock,200,50,USD,10000\nCash,,,EUR,5000\n", None, 1 / USD),
        ("Name,Units,Price,Value\nStock,200,50,10000\nCash,,,5000\n", "local", 1 / USD),
        (
            f"Name,Units,Price,Currency,Value (EUR)\nStock,200,50,USD,{10100 / USD:.2f}\nCash,,,EUR,5000\n",
            None,
            1.01 / USD,
        ),
        ("Name,Units,Price,Currency\nStock,200,5000,USd\nCash,5000,1,EUR\n", None, 1 / USD),
        (
            '<FlexQueryResponse><FlexStatement><AccountInformation currency="EUR"/>'
            '<OpenPosition symbol="Stock" currency="USD" fxRateToBase="RATE" '
            'position="200" markPrice="50" positionValue="10000"/>'
            '<CashReportCurrency currency="BASE_SUMMARY" endingCash="5000"/></FlexStatement>'
            "</FlexQueryResponse>".replace("RATE", str(1.01 / USD)),
            None,
            1.01 / USD,
        ),
    ],
)
def test_statements_and_orders_keep_both_amounts(desk, monkeypatch, statement, stated, rate):
    desk.ingest(desk.prices, PER_EURO, kind="prices")
    monkeypatch.setitem(TERMS, "statement", {"currency": stated})
    decision = desk.decide("2019-01-01", statement, **EURO, policy="equal_weight")
    order = decision.orders.orders[0]
    assert decision.ledger.opening.total == pytest.approx(10_000 * rate + 5000, abs=0.01)
    assert (order.local.currency, order.local.now, order.local.unit_price) == ("USD", 10_000, 50)
    assert order.local.amount == 50 * order.units and order.amount == pytest.approx(
        order.local.amount * rate, abs=0.01
    )
    row = pd.read_csv(desk.record.orders_file(decision)).iloc[0]
    assert (row["currency"], row["local_amount"], row["amount"]) == ("USD", order.local.amount, order.amount)


def test_a_statement_in_dollars_is_converted_whole(desk):
    desk.ingest(desk.prices, PER_EURO, kind="prices")
    decision = desk.decide("2019-01-01", 'Name,Value (USD)\nStock,"1,000.00"\nBond,500.00\n', **EURO)
    assert decision.ledger.opening.total == pytest.approx(1500 / USD)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("Name,Value\nStock,10000\nCash,5000\n", "does not show which currency 'Stock'"),
        (
            "Name,Units,Price,Currency,Value (EUR)\nStock,200,50,USD,30000\nCash,,,EUR,5000\n",
            "at the ingested rate",
        ),
    ],
)
def test_a_statements_currency_is_never_guessed(desk, statement, cause):
    desk.ingest(desk.prices, PER_EURO, kind="prices")
    with pytest.raises(InputError, match=cause):
        desk.decide("2019-01-01", statement, **EURO)
