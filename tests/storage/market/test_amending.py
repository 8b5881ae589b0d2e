"""Suspect values: each decision names them, and the user's rulings outlive the files."""

from datetime import date

import duckdb
import numpy as np
import pytest

from flows.reproduce import reproduce

DAY = "2018-10-26"


def spoiled(prices, fault):
    prices = prices.copy()
    if fault == "price":
        prices.loc[DAY, "Stock"] *= 100
    elif fault == "typo":
        prices.loc[DAY, "Stock"] *= 1.25
    elif fault == "split":
        prices.loc[DAY:, "Stock"] /= 2
    else:
        prices.loc[DAY:"2018-11-30", "Stock"] = prices.Stock["2018-10-25"]
    return prices


def doubts(decision):
    return [each for each in decision.warnings if "suspect" in each]


def errors(desk):
    with duckdb.connect(desk.market.path, read_only=True) as connection:
        view = connection.sql(
            """SELECT date, "return" FROM returns WHERE asset = 'Stock' ORDER BY date"""
        ).df()
    assert view["return"].to_numpy() + 1 == pytest.approx(
        desk.market.snapshot(["Stock"]).chains[0].across_gaps, nan_ok=True
    )
    return np.nanmax(np.abs(view["return"] - desk.prices.Stock[view.date].pct_change().to_numpy()))


@pytest.mark.parametrize("fault", ["price", "typo", "split", "frozen"])
def test_a_decision_names_the_suspects_in_its_own_look_back_until_they_are_accepted(desk, lpm, fault):
    desk.ingest(spoiled(desk.prices, fault))
    assert not doubts(desk.decide("2018-10-01"))
    (doubt,) = doubts(desk.decide("2019-01-01"))
    assert f"lpm amend Stock {DAY}" in doubt
    assert not doubts(desk.decide("2020-01-01"))
    lpm("amend", "Stock", DAY, "--accept")
    assert not doubts(desk.decide("2019-02-01"))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("price", "--to {true}"),
        ("split", "--split 2"),
        *((each, "--exclude") for each in ("price", "split", "frozen")),
    ],
)
def test_a_ruling_survives_the_file_at_any_scale_and_lapses_when_the_vendor_mends_it(desk, lpm, fault, words):
    bad = spoiled(desk.prices, fault)
    desk.ingest(bad[:"2019-01"])
    before = desk.decide("2019-01-01", holdings={"Cash": 1e6})
    assert (
        "version 2" in lpm("amend", "Stock", DAY, *words.format(true=desk.prices.Stock[DAY]).split()).stdout
    )
    for table in (bad[:"2019-01"], bad[:"2019-06"] * 0.97):
        desk.ingest(table)
        assert errors(desk) < 1e-9
        assert not desk.market.snapshot(None).suspects()
    assert not doubts(desk.decide("2019-02-01"))
    assert reproduce(desk.record, before).matches
    assert "has lapsed" in " ".join(desk.ingest(desk.prices).revisions)
    assert (errors(desk) < 1e-9, desk.market.rulings()) == (True, [])


def test_a_ruling_can_be_undone_and_a_wrong_one_changes_nothing(desk, lpm):
    desk.ingest(spoiled(desk.prices, "price"))
    for words, message in (
        (f"Stock {DAY}", "one of --accept"),
        (f"Stok {DAY} --accept", "Did you mean 'Stock'"),
        ("Stock 2018-10-27 --exclude", "The nearest is on 2018-10-26"),
        (f"Stock {DAY} --to -3", "not a price"),
        (f"Stock {DAY} --undo", "no ruling"),
    ):
        assert message in lpm("amend", *words.split(), status=2).stderr
    assert desk.market.version() == 1
    lpm("amend", "Stock", DAY, "--exclude")
    assert lpm.json("amend")["suspects"] == []
    lpm("amend", "Stock", DAY, "--undo")
    assert [each["first"] for each in lpm.json("amend")["suspects"]] == [DAY]
    assert errors(desk) > 90


def test_returns_are_corrected_or_made_unknown(desk):
    returns = spoiled(desk.prices, "split").pct_change().dropna()
    desk.ingest(returns)
    (suspect,) = desk.market.snapshot(None).suspects()
    desk.market.amend("Stock", "exclude", suspect.first)
    assert any("borrows" in each for each in desk.decide("2019-01-01").warnings)
    desk.market.amend("Stock", "correct", suspect.first, number=0.01)
    assert desk.market.snapshot(["Stock"]).growth(suspect.first, date(2018, 10, 27)) == pytest.approx([1.01])
