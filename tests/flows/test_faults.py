"""What is damaged or missing is named, and never passed over."""

import os
import random
import shutil
import subprocess
import sys
from unittest.mock import patch

import httpx
import pytest

from flows import run_rebalance
from flows.runtime import faults, prefect_database
from flows.runtime.proxies import unproxied
from lpm_model import LpmError
from storage.market import Market
from storage.workspace import Workspace
from tasks.solve.memory import free_memory

pytestmark = pytest.mark.usefixtures("unserved")


def codes(result):
    return {each.code for each in result.context.warnings}


def test_orders_that_nobody_has_seen_are_not_called_old(workspace, write_mandate, lpm):
    words = "rebalance", write_mandate(), "--as-of", "2011-01-01"
    with patch("flows.rebalance.report_on", side_effect=OSError(28, "No space left on device")):
        assert "Free some space" in lpm(*words, status=1).stderr
    again = lpm(*words)
    assert "its orders are still to be placed" in again.stdout and "Place them once" in again.stderr
    assert "no new orders are issued" in lpm(*words).stdout


def test_a_workbook_that_cannot_be_written_hides_no_order(workspace, write_mandate, lpm, tmp_path):
    (tmp_path / "open.xlsx").mkdir()
    done = lpm("rebalance", write_mandate(), "--as-of", "2011-01-01", "--excel", "open.xlsx", status=2)
    assert "recorded as revision 1" in done.stdout and "cannot be written" in done.stderr


@pytest.mark.parametrize("keep", [None, 0, 0.6])
def test_a_damaged_orders_file_is_written_again(workspace, write_mandate, lpm, keep):
    path = run_rebalance(write_mandate(), workspace, as_of="2011-01-01").files.orders
    whole = path.read_bytes()
    path.unlink() if keep is None else path.write_bytes(cut := whole[: int(keep * len(whole))])
    assert "Do not trade from it" in lpm("status", write_mandate(), status=1).stdout
    assert "orders_restored" in codes(run_rebalance(write_mandate(), workspace, as_of="2011-01-01"))
    assert path.read_bytes() == whole
    assert [each.read_bytes() for each in path.parent.glob("altered-*")] == ([] if keep is None else [cut])


def test_a_deleted_decision_is_missed(workspace, write_mandate, lpm):
    mandate = write_mandate()
    folder = run_rebalance(mandate, workspace, as_of="2011-01-01").files.orders.parent
    (folder / "decision.json").unlink()
    for words in (("rebalance", mandate, "--as-of", "2011-02-01"), ("history",), ("status", mandate)):
        done = lpm(*words, status=1)
        assert f"{folder / 'decision.json'} is missing" in done.stderr + done.stdout
    shutil.rmtree(folder.parent)
    (workspace / "reports/balanced/rebalance-2011-01-r1.html").touch()
    assert "decision_lost" in codes(run_rebalance(mandate, workspace, as_of="2011-02-01"))
    assert "decision_lost" not in codes(run_rebalance(mandate, workspace, as_of="2011-03-01", dry_run=True))


def test_a_damaged_market_store_is_named_or_reads_the_same(workspace, tmp_path):
    whole, chance = (workspace / "market.duckdb").read_bytes(), random.Random(0)
    right, named = Market(workspace / "market.duckdb").assets(), 0
    for trial in range(12):
        at, path = chance.randrange(len(whole)), tmp_path / f"{trial}.duckdb"
        path.write_bytes(whole[:at] + (chance.randbytes(64) + whole[at + 64 :] if trial % 3 else b""))
        try:
            assert Market(path).assets() == right
        except LpmError as error:
            named += 1
            assert str(path) in str(error) and "restore it from a backup" in str(error)
    assert named >= 4


def test_prefects_database_is_replaced_only_if_damaged(workspace, with_prefect_tables, capsys):
    folder = with_prefect_tables(workspace) / "prefect"
    whole = (folder / "prefect.db").read_bytes()
    assert prefect_database.damage(folder) is None
    for damaged in (b"x" * 9000, whole[: len(whole) // 2], whole[:40960] + b"x" * 40960 + whole[81920:]):
        (folder / "prefect.db").write_bytes(damaged)
        assert prefect_database.damage(folder)
    prefect_database.set_aside(folder, "a cause")
    assert "No decision is in it" in capsys.readouterr().err
    assert [each.read_bytes() for each in folder.glob("*.db")] == [damaged]


def test_a_librarys_error_gets_its_cause(workspace, monkeypatch):
    place, request = Workspace.locate(workspace), httpx.Request("POST", "http://127.0.0.1:1/api/flow_runs/")
    error = httpx.HTTPStatusError("500 Internal Server Error", request=request, response=httpx.Response(500))
    assert "Prefect's server failed" in str(faults.explained(error, place))
    assert "memory ran out" in str(faults.explained(MemoryError(), place))
    assert isinstance(faults.explained(KeyError(), place), KeyError)
    monkeypatch.setattr("storage.workspace._LEAST_ROOM", 1e18)
    assert "is full. Free some space" in str(faults.explained(error, place))


@pytest.mark.parametrize(
    ("group", "files"),
    [
        ("0::/", {"memory.max": 900, "memory.current": 500, "memory.stat": "inactive_file 100"}),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 700, "a/memory.current": 200}),
        ("9:cpu,memory:/outside", {"memory/memory.limit_in_bytes": 800, "memory/memory.usage_in_bytes": 300}),
    ],
)
def test_the_memory_budget_heeds_a_containers_limit(tmp_path, group, files):
    files = {"proc/self/cgroup": group} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert free_memory(tmp_path) == 500


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v is Linux's")
def test_the_memory_budget_heeds_a_ulimit():
    from tasks.solve import memory

    script = f"import runpy; print(runpy.run_path({memory.__file__!r})['free_memory']())"
    command = ["sh", "-c", 'ulimit -v 500000; exec "$@"', "sh", sys.executable, "-c", script]
    assert 3e8 < float(subprocess.check_output(command)) < 5.12e8


def test_only_our_own_server_is_taken_out_of_the_proxy(web_server, monkeypatch):
    for name in [each for each in os.environ if each.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    before = dict(os.environ)
    with unproxied("127.0.0.1:1"):
        assert os.environ == before
    monkeypatch.setenv("HTTP_PROXY", web_server.url)
    monkeypatch.setenv("NO_PROXY", "fund.example")
    before = dict(os.environ)
    with unproxied(web_server.host):
        httpx.get(f"{web_server.url}/direct")
        httpx.get("http://127.0.0.1:1/other")
        assert os.environ["no_proxy"] == f"fund.example,{web_server.host}"
    assert [each.path for each in web_server.requests] == ["/direct", "http://127.0.0.1:1/other"]
    assert os.environ == before
