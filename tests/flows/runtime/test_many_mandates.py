"""What lets one service serve many mandates. `test_services` starts one, and `benchmarks` tries fifty."""

import os
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from flows.runtime.admitting import admit
from flows.runtime.watch import RUN_MINUTES, Watch
from storage.mandate import load_mandate
from storage.mandate.finding import mandate_files
from storage.mandate.loading import keep_operating_keys, operating_keys
from storage.records.tries import Service, Tries
from storage.workspace import Workspace
from tasks.ingest import ingest_sources


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "mandates").mkdir()
    for name in "abc":
        (folder / f"{name}.toml").write_text("target = 1.03\n[scenarios]\nlookback = 100\n")
    for other in ("pyproject.toml", ".a.toml", "notes.txt"):
        (folder / other).touch()
    return folder


def test_a_mandate_at_fault_is_left_out_alone(folder, workspace, lpm):
    (folder / "b.toml").write_text("target = ")
    for twin in "de":
        (folder / f"{twin}.toml").write_text("name = 'twin'\ntarget = 1.03")
    admitted, left_out = admit(mandate_files([folder, folder / "a.toml"]), Workspace.locate(workspace))
    assert [each.mandate.name for each in admitted] == ["a", "c"]
    assert [each.path.stem for each in left_out] == ["b", "d", "e"]
    assert "would share one record" in str(left_out[1].error)
    refused = lpm("schedule", *(each.path for each in left_out), status=2).stderr
    assert "not valid TOML" in refused and refused.count("would share") == 1
    assert "has no .toml file" in lpm("schedule", workspace, status=2).stderr


def test_a_mandate_that_breaks_later_keeps_its_own_name_and_addresses(folder):
    with patch.dict(os.environ):
        for path in mandate_files(folder):
            keep_operating_keys(load_mandate(path, {"notify": {"webhooks": f"json://{path.stem}"}}), path)
            path.write_text("target = ")
        found = [operating_keys(str(path)) for path in mandate_files(folder)]
    assert [(each.name, each.notify.webhooks) for each in found] == [(n, [f"json://{n}"]) for n in "abc"]


def test_status_has_one_line_for_each(folder, workspace, lpm):
    place, now = Workspace.locate(workspace), datetime.now(UTC)
    Tries(place, "a").note(Service("a", str(folder / "a.toml"), now, stopped=True))
    Tries(place, "b").note(Service("b", str(folder / "b.toml"), now, stopped=True, left_out="It is wrong."))
    shown = lpm("status", folder, status=1).stdout
    rows = {line.split()[0]: line for line in shown.splitlines() if line[:2] in ("a ", "b ", "c ")}
    assert ["stopped" in rows["a"], "left out" in rows["b"], "never run" in rows["c"]] == [True] * 3
    assert "Problem: b: `lpm schedule` started without it. It is wrong." in shown


def test_a_shared_source_is_read_once_for_a_slot(tmp_path, prices, web_server):
    feed = prices[["Cash", "EuroGovt"]]["2010":"2010"].copy()
    web_server.answer = lambda request: (200, {}, feed.to_csv().encode())
    slot = datetime.now(UTC)

    def run(name, slot=slot):
        mandate = load_mandate({"name": name, "target": 1.03, "data": {"sources": f"{web_server.url}/p.csv"}})
        news = ingest_sources(mandate, tmp_path / "market.duckdb", tmp_path / "downloads", [], slot)
        return len(web_server.requests), [each.code for each in news.warnings]

    assert [run(name) for name in "abc"] == [(1, [])] * 3
    feed.iloc[20, 1] *= 1.01
    # A retry looks for news, and the other mandates hear of the revision too.
    assert [run(name) for name in "ab"] == [(2, ["returns_revised"])] * 2
    assert run("c", slot + timedelta(days=31)) == (3, [])
    assert run("d", None) == (4, [])
    (tmp_path / "market.duckdb").unlink()
    assert run("e") == (5, [])


def test_a_shared_file_that_has_changed_is_read_again(tmp_path, prices):
    slot, versions = datetime.now(UTC), []
    for name, last in (("a", "2010"), ("b", None), ("c", "2011")):
        if last:
            prices["2010":last].to_csv(tmp_path / "p.csv")
        mandate = load_mandate({"name": name, "target": 1.03, "data": {"sources": str(tmp_path / "p.csv")}})
        news = ingest_sources(mandate, tmp_path / "market.duckdb", tmp_path / "downloads", [], slot)
        versions.append((news.notes[-1].code, news.notes[-1].data["version"]))
    assert versions == [("data_stored", 1), ("data_stored", 1), ("data_stored", 2)]


def test_a_run_that_keeps_the_others_waiting_is_stopped(folder, workspace, monkeypatch, eventually):
    (folder / "a.toml").write_text("target = 1.03\nschedule = { retry_days = 0 }")
    run = SimpleNamespace(deployment_id=1, parameters={}, expected_start_time=datetime.now(UTC))
    watch, exits = Watch.over({"mandate": folder / "a.toml", "workspace": workspace}, run), []
    monkeypatch.setenv(RUN_MINUTES, "0.0005")
    monkeypatch.setattr(os, "_exit", exits.append)
    with watch.timed():
        eventually(lambda: exits)
    assert Tries(watch.workspace, "a").load(watch.month).cause.code == "run_too_long"
