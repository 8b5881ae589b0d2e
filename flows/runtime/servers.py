"""Servers on loopback that live no longer than this process."""

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from lpm_model.errors import InputError, LpmError
from storage.secrets import hidden

HOST = "127.0.0.1"
_START_SECONDS = 180


def free_port(wanted: int | None = None, preferred: int = 0) -> int:
    """`wanted`, which must be free; else `preferred` if it is; else any."""
    for port in (wanted,) if wanted else (preferred, 0):
        with socket.socket() as probe, suppress(OSError, OverflowError):
            if os.name == "posix":
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} is in use or not allowed. Choose another with --port.")


class Tethered:
    """`python ARGUMENTS` as a child. Ctrl-C does not reach it: the parent stops it, in its own time."""

    def __init__(
        self,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        log: Path | None,
        folder: Path | None = None,
    ) -> None:
        self._log = log
        tether = [sys.executable, "-P", str(Path(__file__).with_name("tether.py")), sys.executable]
        output = None if log is None else log.open("wb")
        self._process = subprocess.Popen(
            [*tether, *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=environment,
            cwd=folder,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        if output:
            output.close()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def wait_until_healthy(self, what: str, port: int, path: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.running and time.monotonic() < deadline:
            connection = HTTPConnection(HOST, port, timeout=5)
            try:
                connection.request("GET", path)
                if connection.getresponse().status == 200:
                    return
            except (OSError, HTTPException):
                pass
            finally:
                connection.close()
            time.sleep(0.03)
        self.stop()
        raise LpmError(f"{what} did not start.{self._last_words()}")

    def _last_words(self) -> str:
        if self._log is None:
            return ""
        lines = self._log.read_text(errors="replace").splitlines()
        errors = [line for line in lines if re.match(r"[\w.]+(Error|Exception)\b", line)] or lines
        said = f" It said: {hidden(errors[-1].strip())[:300].rstrip('.')}." if errors else ""
        return f"{said} Its log is {self._log}."

    def wait(self) -> int:
        return self._process.wait()

    def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._process.wait()
