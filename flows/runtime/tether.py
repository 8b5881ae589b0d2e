"""Run a command until standard input closes, then end it with all its children.

The parent holds the other end of that pipe, so even `kill -9` of the parent leaves no server behind.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress

import psutil

_GRACE_SECONDS = 8


def _stop_at_end_of_input(server: subprocess.Popen[bytes]) -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    with suppress(psutil.Error):
        family = psutil.Process(server.pid).children(recursive=True)
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(_GRACE_SECONDS)
        server.kill()
        for process in family:
            with suppress(psutil.Error):
                process.kill()


def main() -> int:
    server = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
    stopping = threading.Thread(target=_stop_at_end_of_input, args=(server,), daemon=True)
    stopping.start()
    status = server.wait()
    stopping.join(0.5)
    return status


if __name__ == "__main__":
    sys.exit(main())
