"""Pin a release: its interface, a small workspace that it made, and what it then answered there.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/release/pin.py COMMIT /srv/lpm

First give the release an entry in `releases.py`. The second argument is a folder to work in, which must not
exist. MLflow and the decisions keep that path, so give one that says nothing of the machine.
"""

import json
import lzma
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import tarfile
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

# From this folder: the release has a `tests.release` of its own.
import interface
from releases import RELEASES
from typer.testing import CliRunner

import flows
from flows.cli import app


class Webhook(BaseHTTPRequestHandler):
    status = 200

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(self.status)
        self.end_headers()


def answer(command):
    done = CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)
    found = json.loads(done.stdout)
    assert done.exit_code == (0 if found.get("ok", True) else 1), done.output
    return found


def serve_one_try(command):
    """Run `lpm schedule` until one more month has been tried, and stop it as a service manager does."""

    def tried():
        return sum('"running"' not in path.read_text() for path in Path().glob("*/schedule/*/????-??.json"))

    earlier, deadline = tried(), time.monotonic() + 300
    program = [sys.executable, "-c", "from flows.cli import main; main()"]
    with subprocess.Popen([*program, *command.split()]) as service:
        try:
            while tried() == earlier:
                assert service.poll() is None and time.monotonic() < deadline, command
                time.sleep(0.5)
            time.sleep(10)  # for the messages that follow it
        finally:
            service.send_signal(signal.SIGTERM)
    assert service.returncode == 0, command


def shrink(workspace):
    """Drop what no code reads back: Prefect's state and the reports. One kept solve stands for them all."""
    for path in sorted(workspace.glob("solves/*/*"), key=lambda each: each.stat().st_size)[1:]:
        path.unlink()
    for name in ("prefect", "reports"):
        shutil.rmtree(workspace / name)
    for pattern in ("artifacts/**/*.png", "artifacts/**/*.html", "**/.lock", ".holder"):
        for path in workspace.glob(pattern):
            path.unlink()
    for path in workspace.glob("outbox/*/parent.json"):
        stored = json.loads(path.read_bytes())
        files = stored["run"]["artifacts"]
        stored["run"]["artifacts"] = {key: files[key] for key in files if not key.endswith((".png", ".html"))}
        path.write_text(json.dumps(stored))
    with closing(sqlite3.connect(workspace / "mlflow.db")) as database:
        database.execute("VACUUM")


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def pin_interface(target):
    described = {
        "names": interface.names(),
        "commands": interface.commands(),
        "mandate": interface.mandate_keys(),
    }
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{key}": {json.dumps(each)}' for key, each in items.items()) + "\n}"
        for part, items in described.items()
    )
    (target / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


def pin_workspace(release, target, desk):
    release.write_inputs()
    for command in release.before:
        (serve_one_try if command.startswith("schedule") else answer)(command)
    Webhook.status = 503
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        os.environ["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert answer(release.unsent)["run_id"] is None
    del os.environ["MLFLOW_TRACKING_URI"]
    Webhook.status = 200
    kept = shutil.copytree(desk, desk.with_name(f"{desk.name}-kept"))
    # `after` may ingest more, so `alone` has a copy of the market data as it is stored.
    Path("alone").mkdir()
    shutil.copy("workspace/market.duckdb", "alone")
    answers = {command: answer(command) for command in release.after}
    answers |= {command: answer(f"{command} --workspace alone") for command in release.alone}
    (kept / "answers.json").write_text(json.dumps(answers))
    shrink(kept / "workspace")
    with tarfile.open(target / "desk.tar.xz", "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        archive.add(kept, ".", filter=_anonymous)
    shutil.rmtree(kept)


if __name__ == "__main__":
    commit, desk = sys.argv[1], Path(sys.argv[2]).resolve()
    code = Path(flows.__file__).parent
    if not subprocess.check_output(["git", "-C", code, "rev-parse", "HEAD"], text=True).startswith(commit):
        sys.exit(f"{code} is not of {commit}. Put a checkout of that commit on PYTHONPATH.")
    target = Path(__file__).resolve().with_name(commit)
    target.mkdir(exist_ok=True)
    desk.mkdir(parents=True)
    os.chdir(desk)
    os.environ["PREFECT_HOME"] = str(desk / "workspace" / "prefect")
    pin_interface(target)
    with HTTPServer(("127.0.0.1", 0), Webhook) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        os.environ["DESK_WEBHOOK"] = f"http://127.0.0.1:{listener.server_port}"
        pin_workspace(RELEASES[commit], target, desk)
