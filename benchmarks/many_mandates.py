"""Fifty mandates in one `lpm schedule`: its memory, and what `kill -9` in the middle loses or repeats.

They are steady mandates on the ten weekly classes, whose dates are moved up to today. All fetch one source
from a server on loopback, and tell it of their decisions. Memory is the sum over all the service's
processes, of the resident size and of the proportional one, which counts shared libraries once.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import UNIVERSES, header, row, shared
from flows.runtime.servers import HOST, free_port

MANDATES, MOST_GIGABYTES = 50, 1.5
MANDATE = """\
preset = "steady"
target = {target}
cash = "Cash"
costs_bp = 10
holdings = {{ Cash = 1e6 }}
data = {{ sources = "{url}/prices.csv" }}
notify = {{ webhooks = "{url}/hook" }}
"""
fetches: list[float] = []
titles: list[str] = []


def feed() -> bytes:
    prices = pd.read_csv(shared("data", "universes", UNIVERSES["classes10"]), index_col=0)
    return prices.set_axis(pd.date_range(end=date.today(), periods=len(prices), freq="7D")).to_csv().encode()


class Vendor(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        fetches.append(time.time())
        self._answer(feed())

    def do_POST(self) -> None:
        titles.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["title"])
        self._answer(b"")

    def _answer(self, content: bytes) -> None:
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_: object) -> None:
        pass


def gigabytes(service: psutil.Process) -> np.ndarray:
    total = np.zeros(2)
    for process in (service, *service.children(recursive=True)):
        with suppress(psutil.Error):
            used = process.memory_full_info()
            total += (used.rss, getattr(used, "pss", used.rss))
    return total / 1e9


def serve_until(folder: Path, told: int, port: int, *flags: str) -> tuple[psutil.Popen, np.ndarray]:
    """The running service, once so many decisions have been told, and its peak memory."""
    command = [Path(sys.executable).with_name("lpm"), "schedule", "mandates", "--port", str(port), *flags]
    with (folder / "service.log").open("a") as log:
        service, peak = psutil.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT), np.zeros(2)
    deadline = time.monotonic() + 60 * told + 120
    while sum("order" in title for title in set(titles)) < told:
        if service.poll() is not None or time.monotonic() > deadline:
            service.kill()
            sys.exit((folder / "service.log").read_text())
        peak = np.maximum(peak, gigabytes(service))
        time.sleep(0.5)
    return service, peak


def main(count: int = MANDATES) -> None:
    with tempfile.TemporaryDirectory() as name, ThreadingHTTPServer((HOST, 0), Vendor) as vendor:
        threading.Thread(target=vendor.serve_forever, daemon=True).start()
        folder, url, began = Path(name), f"http://{HOST}:{vendor.server_port}", time.monotonic()
        (folder / "mandates").mkdir()
        for number in range(count):
            text = MANDATE.format(target=round(1.03 + number / 1000, 3), url=url)
            (folder / "mandates" / f"client-{number:02}.toml").write_text(text)

        service, before = serve_until(folder, count // 2, port := free_port(), "--run-now")
        time.sleep(8)  # into the next run
        family = [service, *service.children(recursive=True)]
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(family)
        service, after = serve_until(folder, count, port)
        time.sleep(20)  # for any repeat to show
        service.terminate()
        service.wait()

        revisions = Counter(path.parents[1].name for path in folder.glob("workspace/decisions/*/*/r*"))
        resident, proportional = np.maximum(before, after)
        header("Mandates", "Time", "Resident", "Proportional", "Decisions", "Messages", "Downloads")
        sizes, minutes = (f"{resident:.2f} GB", f"{proportional:.2f} GB"), (time.monotonic() - began) / 60
        row(count, f"{minutes:.0f} min", *sizes, revisions.total(), len(titles), len(fetches))
    assert len(revisions) == revisions.total() == len(titles) == count, "a decision was lost or repeated"
    assert resident < MOST_GIGABYTES


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
