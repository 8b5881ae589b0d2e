from dataclasses import replace
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from lpm_model import InputError
from lpm_model.oracles import Stress
from lpm_model.oracles.recipe import Recipe
from storage.records import scenarios

HISTORY = np.random.default_rng(0).uniform(0.95, 1.06, (30, 2))
RECIPE = Recipe(
    date(2011, 1, 1), ("S&P 500", "日経"), 50, 3, 1, "bootstrap", 12, HISTORY, "30 returns", "abc"
)


def test_pandas_and_duckdb_read_a_set(tmp_path):
    address, _ = scenarios.ensure(str(tmp_path), RECIPE)
    gains = scenarios.load(address).gains
    table = pd.read_parquet(address)
    assert table.query("path == 8 and period == 2 and asset == '日経'").gain.item() == gains[7, 1, 1]
    assert duckdb.execute(
        "SELECT count(*), sum(gain) FROM read_parquet(?)", [address]
    ).fetchone() == pytest.approx((300, gains.sum()))
    assert {tuple(row) for row in gains.reshape(-1, 2)} <= {tuple(row) for row in HISTORY}


def test_a_set_is_named_by_its_inputs_and_reused(tmp_path):
    address, _ = scenarios.ensure(str(tmp_path), RECIPE)
    written = Path(address).stat().st_mtime_ns
    assert scenarios.ensure(str(tmp_path), replace(RECIPE, history=HISTORY.copy())) == (address, False)
    assert Path(address).stat().st_mtime_ns == written
    changes = [{"seed": 2}, {"paths": 51}, {"as_of": date(2011, 1, 2)}, {"history": HISTORY * 1.0001}]
    assert len({address, *(scenarios.ensure(str(tmp_path), replace(RECIPE, **c))[0] for c in changes)}) == 5


def test_damage_anywhere_never_changes_what_is_read(tmp_path):
    address, _ = scenarios.ensure(str(tmp_path), RECIPE)
    whole, good = Path(address).read_bytes(), scenarios.load(address)
    damaged = [b"", whole[: len(whole) // 2]]
    damaged += [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), 61)]
    rebuilt = 0
    for content in damaged:
        Path(address).write_bytes(content)
        rebuilt += scenarios.ensure(str(tmp_path), RECIPE)[1]
        found = scenarios.load(address)
        assert np.array_equal(found.gains, good.gains)
        assert np.array_equal(found.fresh(20), good.fresh(20))
    assert rebuilt > len(damaged) / 3


def test_a_newer_format_is_refused_untouched(tmp_path):
    address, _ = scenarios.ensure(str(tmp_path), RECIPE)
    pq.write_table(pq.read_table(address).replace_schema_metadata({"lpm": '{"format_version": 99}'}), address)
    before = Path(address).read_bytes()
    with pytest.raises(InputError, match="format version 99"):
        scenarios.ensure(str(tmp_path), RECIPE)
    assert Path(address).read_bytes() == before


def test_an_fsspec_url_holds_the_same_set(tmp_path):
    local, _ = scenarios.ensure(str(tmp_path), RECIPE)
    remote, _ = scenarios.ensure("memory://team/scenarios", RECIPE)
    assert np.array_equal(scenarios.load(remote).gains, scenarios.load(local).gains)


def test_fresh_paths_are_not_the_fitted_ones_and_keep_stresses_and_views(tmp_path):
    crash = Stress("crash", np.array([[0.5, 0.6]]), 0.1)
    found = scenarios.load(
        scenarios.ensure(str(tmp_path), replace(RECIPE, periods=12, stresses=(crash,), views={"日経": 0.3}))[
            0
        ]
    )
    fresh = found.fresh(20_000)
    crashed = fresh[:, 0, 0] == 0.5
    assert not np.array_equal(fresh[:50], found.gains)
    assert crashed.mean() == pytest.approx(0.1, abs=1e-4)
    assert fresh[~crashed, :, 1].prod(axis=1).mean() == pytest.approx(1.3, abs=0.005)


def test_supplied_paths_are_split_without_overlap(tmp_path):
    supplied = np.random.default_rng(1).uniform(0.9, 1.1, (50, 4, 2))
    recipe = replace(RECIPE, oracle="file", history=None, data_fingerprint=scenarios.digest(supplied))
    found = scenarios.load(scenarios.ensure(str(tmp_path), recipe, supplied)[0])
    fresh = found.fresh(20_000)
    assert (len(found.gains), len(fresh)) == (40, 10)
    assert sorted([*found.gains[:, 0, 0], *fresh[:, 0, 0]]) == sorted(supplied[:, 0, 0])
    assert "10 are held out" in found.notes[0]
