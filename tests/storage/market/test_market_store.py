"""Ingesting month after month: versions, revisions, rescaled downloads and refusals."""

import os
import subprocess
import sys
from contextlib import ExitStack

import duckdb
import numpy as np
import pandas as pd
import pytest

from lpm_model.errors import DataError, InputError
from storage.market import Market
from storage.readers import ReadOptions, read_file

DAYS = pd.bdate_range("2021-01-04", "2021-06-30", name="Date")
PRICES = pd.DataFrame(
    100 * np.exp(np.random.default_rng(1).normal(0, 0.01, (len(DAYS), 2)).cumsum(axis=0)), DAYS, ["A", "B"]
)
JULY = pd.Timestamp("2021-07-01").date()


@pytest.fixture
def market(tmp_path):
    return Market(tmp_path / "market.duckdb")


@pytest.fixture
def ingest(market, tmp_path):
    def run(*frames, replace=False, **options):
        readings = []
        for at, frame in enumerate(frames):
            frame.to_csv(path := tmp_path / f"file{at}.csv")
            known = {} if replace else market.conventions()
            readings.append(read_file(path, ReadOptions(known=known, **options)))
        return market.ingest(readings, replace)

    return run


def stored_returns(market):
    with duckdb.connect(market.path, read_only=True) as connection:
        table = connection.sql('SELECT date, asset, "return" FROM returns').df()
    return table.pivot(index="date", columns="asset", values="return").to_numpy()[1:]


def assert_returns_of(market, prices):
    np.testing.assert_allclose(stored_returns(market), prices.pct_change().to_numpy()[1:], atol=1e-12)


def test_an_empty_store_says_to_ingest_and_creates_no_file(market):
    assert market.version() == 0
    with pytest.raises(DataError, match="lpm ingest"):
        market.assets()
    assert not market.path.exists()


def test_ingest_is_idempotent(market, ingest):
    first, again, part = ingest(PRICES), ingest(PRICES), ingest(PRICES[40:60])
    assert (first.version, first.added, first.revised) == (1, 2 * len(DAYS), 0)
    assert (again.version, again.added, part.version) == (1, 0, 1)
    assert "Nothing new" in again.lines()[-1]
    span = market.assets()[0]
    assert (span.name, span.frequency, span.first, span.last) == (
        "A",
        "daily",
        DAYS[1].date(),
        DAYS[-1].date(),
    )


@pytest.mark.parametrize(
    ("old", "new", "scale"),
    [
        (slice(-1), slice(-1, None), 1),
        (slice(100), slice(100, None), 1),
        (slice(100), slice(80, None), 1),
        (slice(100), slice(99, None), 0.5),
        (slice(100), slice(80, None), 0.98),
        (slice(100), slice(None), 0.25),
        (slice(50, None), slice(55), 3),
        (slice(50, None), slice(50), 1),
        (slice(None), slice(40, 60), 0.9),
    ],
)
def test_a_later_file_joins_with_no_false_jump_and_no_lost_return(market, ingest, old, new, scale):
    ingest(PRICES[old])
    report = ingest(PRICES[new] * scale)
    assert report.revised == 0
    assert_returns_of(market, PRICES)
    assert ingest(PRICES[new] * scale).version == report.version


def test_a_single_row_follows_the_latest_scale_and_leaves_the_past_bit_identical(market, ingest):
    ingest(PRICES[:100])
    before = DAYS[99].date()
    seen = market.snapshot(["A", "B"]).history(before, "weekly", 15).fingerprint
    ingest(PRICES[90:-1].drop(DAYS[95]) * 0.37)
    ingest(PRICES[-1:] * 0.37)
    assert_returns_of(market, PRICES)
    assert market.snapshot(["A", "B"]).history(before, "weekly", 15).fingerprint == seen


def test_a_split_with_no_shared_date_is_refused_and_nothing_changes(market, ingest):
    ingest(PRICES[:100])
    with pytest.raises(DataError, match="share no date"):
        ingest(PRICES.rename(columns=str.lower), PRICES[100:] / 2)
    assert (market.version(), len(market.assets())) == (1, 2)


@pytest.mark.parametrize("rows", [slice(None), slice(60, 61), slice(60, None), slice(55, 61)])
def test_a_correction_is_reported_and_the_old_version_is_kept(market, ingest, rows):
    ingest(PRICES)
    old = market.snapshot(["A"]).history(JULY, "weekly", 20)
    corrected = PRICES.copy()
    corrected.loc[DAYS[60], "A"] *= 1.03
    report = ingest(corrected[rows])
    assert (report.version, report.added, report.revised) == (2, 0, 2)
    assert any("Revised 2 returns of 'A'" in line for line in report.lines())
    assert_returns_of(market, corrected)
    assert market.snapshot(["A"], version=1).history(JULY, "weekly", 20).fingerprint == old.fingerprint


def test_one_new_row_takes_its_meaning_from_the_store(market, ingest):
    months = pd.DataFrame(
        {"Fund": [1.5, -2.25, 0.75, 3.0]}, pd.date_range("2021-01-31", periods=4, freq="ME")
    )
    ingest(months)
    ingest(pd.DataFrame({"Fund": [0.3]}, pd.to_datetime(["2021-05-28"])))
    history = market.snapshot(["Fund"]).history(JULY, "monthly", 2)
    assert str(history.dates[-1]) == "2021-05-31"
    np.testing.assert_allclose(history.gains[:, 0], [1.03, 1.003])


def test_a_yield_accrues_across_the_joint(market, ingest):
    rates = pd.DataFrame({"Bill": 3.65}, DAYS)
    ingest(rates[:5], kind="yields")
    ingest(rates[5:6] * 2)
    np.testing.assert_allclose(stored_returns(market)[:, 0], [1e-4] * 4 + [3e-4])


def test_another_frequency_needs_replace(market, ingest):
    ingest(PRICES)
    with pytest.raises(DataError, match="--replace"):
        ingest(PRICES[::5])
    assert ingest(PRICES[::5], replace=True).version == ingest(PRICES[::5], replace=True).version == 2
    assert [market.assets(version)[0].frequency for version in (1, 2)] == ["daily", "weekly"]


def test_of_two_files_that_disagree_only_a_newer_one_wins(market, ingest):
    other = PRICES.assign(A=PRICES["B"])
    with pytest.raises(DataError, match="disagree on 'A'"):
        ingest(PRICES, other)
    assert market.version() == 0
    assert "disagree" in ingest(PRICES, other[:-5]).warnings[0]
    assert_returns_of(market, PRICES)
    assert ingest(PRICES, other[:-5]).version == 1


def test_names_stay_text_and_keep_their_order(market, ingest):
    names = ["S&P 500", "^GDAXI", 'a"; DROP TABLE series; --', "=1+1", "<b>", "日経", "O'Neil, J"]
    ingest(pd.DataFrame(dict.fromkeys(names, PRICES["A"])))
    assert [span.name for span in market.assets()] == names
    assert market.snapshot(names[::-1]).assets == tuple(names[::-1])
    with pytest.raises(DataError, match="Did you mean 'S&P 500'"):
        market.snapshot(["S&P500"])


def test_a_newer_format_is_refused_untouched(market, ingest):
    ingest(PRICES[:50])
    reading = read_file(market.path.with_name("file0.csv"))
    with duckdb.connect(market.path) as connection:
        connection.execute("UPDATE format SET version = 99")
    content = market.path.read_bytes()
    for call in (market.version, lambda: market.ingest([reading])):
        with pytest.raises(InputError, match="format version 99"):
            call()
    assert market.path.read_bytes() == content


def test_a_reader_waits_for_another_process(market, ingest):
    ingest(PRICES)
    hold = "import duckdb, sys, time; c = duckdb.connect(sys.argv[1]); print(flush=True); time.sleep(0.5)"
    with subprocess.Popen([sys.executable, "-c", hold, market.path], stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert market.version() == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_read_leaves_no_file_open_and_survives_a_fork(market, ingest):
    ingest(PRICES)
    script = (
        "import os, pathlib, psutil, sys; from storage.market import Market\n"
        "market = Market(pathlib.Path(sys.argv[1])); market.version()\n"
        "assert not any(each.path.endswith('.duckdb') for each in psutil.Process().open_files())\n"
        "sys.exit(os.wait()[1] != 0 if os.fork() else market.version() != 1)"
    )
    subprocess.run([sys.executable, "-c", script, market.path], check=True, timeout=60)


@pytest.mark.parametrize("where", ["another process", "this process"])
def test_a_notebook_that_reads_blocks_nothing(market, ingest, where, monkeypatch):
    monkeypatch.setenv("LPM_WAIT_SECONDS", "0")
    ingest(PRICES[:50])
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"
    with ExitStack() as notebook:
        if where == "this process":
            notebook.enter_context(duckdb.connect(market.path, read_only=True))
        else:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            holder = subprocess.Popen([sys.executable, "-c", hold, market.path], **pipes)
            notebook.callback(holder.communicate, b"\n")
            holder.stdout.readline()
        before = market.path.stat().st_ino
        assert not ingest(PRICES[:50]).changed
        with pytest.raises(DataError):
            market.amend("A", "exclude", JULY)
        assert market.path.stat().st_ino == before
        assert ingest(PRICES[:80]).added == 60
        assert market.version() == 2
        assert ingest(PRICES).version == 3
    with duckdb.connect(market.path, read_only=True) as connection:
        stored = connection.execute("SELECT value FROM returns WHERE asset = 'B' ORDER BY date").df()
    assert stored.value.tolist() == pytest.approx(PRICES.B.tolist())
    assert not list(market.path.parent.glob(".*.partial"))
