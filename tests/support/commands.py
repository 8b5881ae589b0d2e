"""The `lpm` command: in this process, where it starts at once, or as the installed program."""

import io
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from flows.cli import main


def run_here(words):
    """The exit status, and what was printed on each stream."""
    output, errors = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["lpm", *words]),
        patch.dict(os.environ),
        redirect_stdout(output),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as stopped,
    ):
        main()
    return stopped.value.code or 0, output.getvalue(), errors.getvalue()


def _heed_ctrl_c():
    """A shell starts its background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _main_in_fork(words, folder, log, before):
    os.chdir(folder)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    before()
    sys.argv = ["lpm", *words]
    main()


class Forked:
    """`lpm` in a process of its own, forked from one that has loaded the libraries. It needs `served`."""

    def __init__(self, words, folder, log, before):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(
            ["flows.rebalance", "flows.sweep", "storage.tracking.server", __name__]
        )
        log.touch()
        self.log, self._process = (
            log,
            context.Process(target=_main_in_fork, args=(words, folder, log, before)),
        )
        self._process.start()
        self.kill = self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=120):
        self._process.join(seconds)
        return self.poll()


class Command:
    """`lpm`, run in a folder."""

    def __init__(self, folder):
        self.folder, self.started, self.run = folder, [], run_here
        self.path = str(Path(sys.executable).with_name("lpm"))

    def __call__(self, *words, status=0, apart=False):
        """With `apart`, the installed program runs in a process of its own."""
        words = [str(word) for word in words]
        if apart:
            done = subprocess.run(
                [self.path, *words], cwd=self.folder, capture_output=True, text=True, timeout=240
            )
        else:
            with chdir(self.folder):
                done = subprocess.CompletedProcess(words, *self.run(words))
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *words, **options):
        return json.loads(self(*words, "--json", **options).stdout)

    def start(self, *words, program=None):
        """In the background, with its output in the file `process.log`."""
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [program or self.path, *map(str, words)],
                cwd=self.folder,
                stdout=output,
                stderr=output,
                preexec_fn=_heed_ctrl_c,
            )
        process.log = log
        self.started.append(process)
        return process

    def fork(self, *words, before=_heed_ctrl_c):
        """Like `start`, and seconds sooner. The new process first calls `before`."""
        log = self.folder / f"process-{len(self.started)}.log"
        self.started.append(Forked([str(word) for word in words], self.folder, log, before))
        return self.started[-1]

    def move_to_a_child(self):
        """Run later commands in one new process, which finds its packages by today's environment."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        child = subprocess.Popen([sys.executable, "-P", __file__], cwd=self.folder, **pipes)
        self.started.append(child)

        def run(words):
            print(json.dumps(words), file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())

        self.run = run


@pytest.fixture
def lpm(tmp_path):
    command = Command(tmp_path)
    yield command
    for process in command.started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def eventually():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)
        return value

    return wait


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(run_here(json.loads(line))), flush=True)
