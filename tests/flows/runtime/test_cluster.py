"""The real `dask` commands on loopback, started from a folder outside the project."""

import json
import os

import pytest

from flows import run_backtest, run_sweep
from flows.runtime.servers import free_port
from lpm_model import InputError, LpmError

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="this test sends POSIX signals")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_a_cluster_gives_the_local_numbers_and_its_loss_is_told(
    served, make_workspace, write_mandate, lpm, eventually, runs_in, tmp_path, monkeypatch
):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    worker = ("worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK)
    scheduler = lpm.start("scheduler", "--port", port, *LOOPBACK, program="dask")
    workers = [lpm.fork(*worker, program="dask") for _ in range(2)]

    tables = "[sweep]\ntargets = '1.01..1.06/0.001'\n[backtest]\nstarts = '2011-01-01'\n"
    tables += f"[compute]\nscenario_store = '{(tmp_path / 'team').as_uri()}'\ndask_wait_seconds = 3"
    mandate, workspace, local = write_mandate(tables=tables), make_workspace(), make_workspace("local")

    def has_workers(count):
        with distributed.Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)

    def solved():
        return len(list(workspace.glob("solves/*/*.z")))

    has_workers(2)
    process = lpm.fork("sweep", mandate, "--dask", address)
    for each in workers:  # the run outlives the first
        before = solved()
        eventually(lambda before=before: solved() >= before + 6 or process.poll() is not None)
        assert process.poll() is None, process.log.read_text()
        each.kill()
    assert process.wait(60) == 1
    said, kept = process.log.read_text(), solved()
    assert "has had no worker for 3 s" in said and "Traceback" not in said

    # This one starts from nothing, with a scratch folder `storage` on its path.
    lpm.start(*worker, program="dask")
    has_workers(1)
    rows = json.loads(lpm("sweep", mandate, "--dask", address, "--json").stdout)["rows"]
    assert 12 <= kept == sum(row["reused"] for row in rows) < 51
    on_cluster = sorted(run.data.metrics["lpm"] for run in runs_in(workspace) if "lpm" in run.data.metrics)
    assert on_cluster == sorted(row.fresh.lpm1.value for row in run_sweep(mandate, local).rows)
    assert len(on_cluster) == 51
    assert not (workspace / "scenarios").exists()

    on = {"compute": {"dask": address}}
    with distributed.Client(processes=False, n_workers=0, dashboard_address=None):  # the user's own, and idle
        remote = run_backtest(mandate, workspace, **on)
    assert remote.runs[0].steps == run_backtest(mandate, local).runs[0].steps

    with (
        monkeypatch.context() as patched,
        pytest.raises(InputError, match=r"this command has 9\.9\. Install"),
    ):
        patched.setattr("flows.runtime.cluster.code_version", lambda: "9.9")
        run_sweep(mandate, workspace, **on)
    scheduler.kill()
    with pytest.raises(LpmError, match="No Dask worker was reached"):
        run_sweep(mandate, workspace, compute={"dask": address, "dask_wait_seconds": 0.2})
