"""A secret in every place that takes one, and each failure in turn. It must be in no output and no file."""

import gzip
import io
import logging
import re
import socket
import zipfile
import zlib
from contextlib import suppress

import pytest

from flows import run_rebalance, run_sweep
from flows.runtime.orchestration import flush_clients
from flows.runtime.servers import HOST
from lpm_model import LpmError

MARK = "hush7Q"  # in every secret


def mentions(content):
    return (
        re.findall(rf"[ -~]{{0,150}}{MARK}[ -~]{{0,40}}".encode(), content)
        if MARK.encode() in content
        else []
    )


def leaks(*folders):
    """The files that hold the mark, as they are or once unpacked."""
    found = {}
    for path in (path for folder in folders for path in folder.rglob("*") if path.is_file()):
        contents = [path.read_bytes()]
        for unpack in (zlib.decompress, gzip.decompress):
            with suppress(zlib.error, OSError):
                contents.append(unpack(contents[0]))
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(contents[0])) as archive:
            contents += map(archive.read, archive.namelist())
        if places := mentions(b"\n".join([*contents, path.name.encode()])):
            found[path] = places
    return found


@pytest.fixture
def closed():
    """An address of ours where nothing listens."""
    with socket.socket() as taken:
        taken.bind((HOST, 0))
        yield f"{HOST}:{taken.getsockname()[1]}"


@pytest.mark.report
def test_no_secret_is_shown_or_stored(
    served,
    prefect_server,
    workspace,
    write_mandate,
    lpm,
    web_server,
    mail_server,
    closed,
    tmp_path,
    monkeypatch,
    caplog,
):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    caplog.set_level(logging.DEBUG, "httpx")
    for name in ("VENDOR", "IN_PATH", "MAIL", "STORE", "MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN"):
        monkeypatch.setenv(name, f"{MARK}/{name}".replace("/IN", "-IN"))
    monkeypatch.setenv("HOOK", f"http://{closed}/services/{MARK}-of-the-hook")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:{MARK}-mlflow@{closed}")
    source = f"http://me:{MARK}-basic@{web_server.host}/${{IN_PATH}}?apikey={MARK}-query&token=${{VENDOR}}"
    tables = f"""
        [data]
        sources = ['{source}']
        retries = 0
        [notify]
        email = 'desk@fund.example'
        smtp_host = '{mail_server.host}'
        smtp_user = 'me'
        smtp_password = '${{MAIL}}'
        webhooks = ['${{HOOK}}', '{web_server.url}/hooks/{MARK}-of-another?sig={MARK}-signed']
    """
    mandate, prices = write_mandate(tables=tables), (tmp_path / "workspace.csv").read_bytes()
    said, decide = [], ("rebalance", mandate, "--as-of", "2011-01-01", "--verbose")

    def run(*words, status):
        done = lpm(*words, status=status)
        said.append(done.stdout + done.stderr)
        return said[-1]

    def answer(status, body=b"", headers=None):
        web_server.answer = lambda request: (
            status,
            headers or {},
            body.replace(b"URL", request.path.encode()),
        )

    # Sources that fail, and quote the request back
    for status, exit_status in ((403, 2), (500, 1), (200, 2)):
        answer(status, b'{"error": "the key in URL is wrong"}')
        run(*decide, status=exit_status)
    answer(302, headers={"Location": f"http://{closed}/moved?sig={MARK}-redirect"})
    run(*decide, status=1)

    # A decision while MLflow, the mail server and a webhook all fail
    answer(200, b"Downloaded from URL\n" + prices)
    text = run(*decide, "--json", "--excel", "out.xlsx", status=0)
    assert "MLflow could not be reached" in text and "is wrong" in text and "the webhook ${HOOK}" in text
    assert mail_server.logins[-1] == ("me", f"{MARK}/MAIL")
    assert any(f"{MARK}-query&token={MARK}%2FVENDOR" in each.path for each in web_server.requests)

    # MLflow that refuses, or that is no MLflow
    answer(401, b"URL")
    for uri, status in (
        (f"http://me:{MARK}@{web_server.host}", 2),
        (f"postgresql://me:{MARK}@{closed}/runs", 2),
        (f"htp://me:{MARK}@{closed}", 2),
        (f"http://me:{MARK}@{closed}", 1),
    ):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        run("ui", "--no-browser", status=status)
    run("status", mandate, "--test-message", "--json", status=1)

    # Prefect, a cluster and a store
    with temporary_settings({PREFECT_API_URL: f"http://me:{MARK}-prefect@{web_server.host}/api"}):
        assert "wants a key" in run(*decide, status=2)
    keys = {"target": 1.03, "horizon": 2, "sweep": {"targets": 1.03}, "scenarios": {"paths": 20}}
    for compute in (
        {"scenario_store": f"ftp://me:${{STORE}}@{closed}/sets"},
        {"scenario_store": f"nowhere://me:{MARK}-store@{closed}/sets"},
        {"dask": f"nowhere://me:{MARK}-dask@{closed}"},
    ):
        with pytest.raises(LpmError) as raised:
            run_sweep(keys | {"compute": compute}, workspace)
        said.append(str(raised.value))

    # The same in a dictionary, which is a flow's parameter; and mandates that quote their own mistakes
    given = {"data": {"sources": source}, "notify": {"webhooks": f"http://{closed}/{MARK}"}}
    with pytest.raises(LpmError, match="401"):
        run_rebalance(keys | given, workspace, **given)
    for mistake in (
        f"data = '{source}'",
        f"[data]\nsources\xa0= '{source}'",
        f"holdings_file = '{source}'",
        f"[notify]\nsmtp_password = '{MARK}'",
        f"[notify]\nwebhooks = {{ slack = 'https://{closed}/{MARK}' }}",
        f"notify = 'https://{closed}/{MARK}'",
        f"[notify]\nemail = 'mailto://me:{MARK}@{closed}'",
    ):
        mandate.write_text(f"target = 1.03\n{mistake}\n", encoding="utf-8")
        run("check", mandate, status=2)

    flush_clients()
    assert mentions("\n".join([*said, caplog.text, str(web_server.posts)]).encode()) == []
    assert (tmp_path / "out.xlsx").exists() and mentions(mandate.read_bytes())
    mandate.unlink()
    assert leaks(tmp_path, prefect_server[1].parent) == {}
