"""Overlapping downloads, each adjusted on its own day, and stores that an earlier release made of them."""

import tarfile
from datetime import date
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.market import Market
from storage.market.joining import Remarks, join
from storage.market.vintages import Vintages
from storage.readers import Convention, Reading, Series

DAYS = np.busday_offset("2021-01-04", np.arange(120))
TRUE = 100 * np.exp(np.random.default_rng(1).normal(0, 0.01, len(DAYS)).cumsum())
DAILY = Convention("prices", "level", "daily")


def download(first, stop, scale=1.0, prices=TRUE, decimals=12, name=""):
    series = Series(
        "A", "prices", "level", "daily", DAYS[first:stop], (prices[first:stop] * scale).round(decimals)
    )
    return Reading(name or f"{first}-{stop}.csv", (series,))


def joined(*ingests):
    stored, files = None, Vintages()
    for readings in ingests:
        parts = sorted(((each, each.series[0]) for each in readings), key=lambda part: part[1].dates[-1])
        stored, files = join(stored, files, parts, DAILY, False, Remarks())
    return stored


def assert_true(gains, prices=TRUE, tolerance=1e-10):
    np.testing.assert_allclose(gains[1:], prices[1:] / prices[:-1], atol=tolerance)


@pytest.mark.parametrize("decimals", [12, 2])
@pytest.mark.parametrize("overlap", [1, 2, 8])
def test_every_order_and_every_repeat_gives_the_same_true_returns(overlap, decimals):
    scales = (1, 0.99, 0.495, 0.49)
    files = [
        download(30 * k, 30 * k + 30 + overlap, scale, decimals=decimals) for k, scale in enumerate(scales)
    ]
    first = joined(files).gains
    assert_true(first, tolerance=max(1e-10, 10.0**-decimals / 30))
    for order in permutations(files):
        np.testing.assert_allclose(
            joined(*([each] for each in (*order, *order[::-1])), files).gains, first, atol=1e-10
        )


@pytest.mark.parametrize("seed", range(100))
def test_random_windows_with_provisional_last_prices_give_the_truth(seed):
    rng = np.random.default_rng(seed)
    stops = [*np.sort(rng.choice(np.arange(20, 115, 4), 5, replace=False)), 120]
    firsts = np.maximum.accumulate(np.maximum(0, np.r_[0, stops[:-1]] - rng.integers(3, 60, 6)))
    files = []
    for first, stop, scale in zip(firsts, stops, rng.choice([1, 0.993], 6).cumprod(), strict=True):
        prices = TRUE * np.where((np.arange(120) == stop - 1) & (stop < 120), rng.choice([1, 1.01]), 1)
        files.append(download(first, stop, scale, prices))
    order = [*rng.permutation(6), *rng.integers(6, size=4)]
    assert_true(joined(*([files[at]] for at in order)).gains)


def test_a_file_that_bridges_two_others_counts_wherever_it_is_listed():
    assert_true(joined([download(60, 120, 0.5)], [download(0, 60), download(55, 70, 0.5)]).gains)


def test_an_adjusted_file_mends_a_missed_split_and_invents_none_at_its_start():
    unadjusted = TRUE * np.where(np.arange(120) < 60, 2, 1)
    for first in (20, 58, 59):
        assert_true(joined([download(0, 120, prices=unadjusted)], [download(first, 100)]).gains)


def test_a_correction_outlives_the_old_file_until_that_is_put_back_or_overrules(tmp_path):
    market, wrong = Market(tmp_path / "market.duckdb"), TRUE * np.where(np.arange(120) == 60, 1.05, 1)

    def after(reading, **options):
        report = market.ingest([reading], **options)
        return market.snapshot(["A"]).chains[0].gains, report

    old = download(0, 120, prices=wrong)
    after(old), after(download(58, 63))
    gains, report = after(old)
    assert_true(gains)
    assert (report.changed, "--overrule" in report.notes[-1]) == (False, True)
    assert_true(after(old, overrule=True)[0], wrong)
    assert_true(after(download(0, 120, name=old.source))[0])
    assert_true(after(old)[0], wrong)


@pytest.mark.parametrize("stamps", ["ME", "BME", "MS"])
def test_monthly_prices_name_the_same_turn_whatever_their_stamp(desk, stamps):
    months = desk.prices[["Stock"]].resample("BME").last()
    other = months.set_axis(pd.date_range(months.index[0], periods=len(months), freq=stamps, name="Date"))
    desk.ingest(months[:30])
    desk.ingest(other[24:] / 2)
    snapshot = desk.market.snapshot(["Stock"])
    gains = (months.Stock / months.Stock.shift())["2019":"2020"]
    assert snapshot.history(date(2021, 1, 8), "monthly", 24).gains[:, 0] == pytest.approx(gains.to_numpy())
    firsts = pd.date_range("2019-01-01", periods=25, freq="MS").date
    assert [snapshot.growth(*firsts[k : k + 2])[0] for k in range(24)] == pytest.approx(gains.to_numpy())


def test_closing_prices_that_bear_their_months_first_day_are_told_by_their_returns(desk):
    desk.ingest(desk.prices[["Stock"]].resample("BME").last()[:30])
    with pytest.raises(DataError, match="Add --dated start"):
        desk.ingest(desk.prices[["Stock"]].resample("MS").last()[24:])


def test_a_store_that_the_release_damaged_is_mended_as_a_new_version(tmp_path, lpm):
    """Made by tests/release/damage.py. `Revised` had a true correction, which must stay."""
    with tarfile.open(Path(__file__).parents[2] / "release/0b89200/damaged.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    market, true = (
        Market(tmp_path / "workspace/market.duckdb"),
        pd.read_csv(tmp_path / "true.csv", index_col=0),
    )

    def errors(version=None):
        chains = market.snapshot(None, version).chains
        return {
            each.name: np.nanmax(np.abs(each.gains - 1 - true[each.name].pct_change())) for each in chains
        }

    version, damaged = market.version(), errors()
    assert (damaged["Split"] > 0.4, damaged["Dividends"] > 0.005, damaged["Revised"] < 1e-5) == (True,) * 3
    assert [each.split("'")[1] for each in market.snapshot(None).faults] == ["Split", "Dividends"]
    assert "lpm amend --mend" in lpm("amend").stdout
    assert f"Data version {version + 1} mends that" in lpm("amend", "--mend").stdout
    assert max(errors().values()) < 1e-5
    assert errors(version) == damaged
    assert "nothing to mend" in lpm("amend", "--mend").stdout
    lpm("ingest", "downloads")
    assert max(errors().values()) < 1e-5
