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
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

import psutil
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
    signal.signal(signal.SIGINT, signal.default_int_handler)


def note_when_scs_solves():
    """For a fork: make the file `in-scs` just before SCS iterates."""
    import scs

    solve = scs.SCS.solve
    scs.SCS.solve = lambda *given, **named: (Path("in-scs").touch(), solve(*given, **named))[1]
    _heed_ctrl_c()


def _main_in_fork(program, words, folder, log, before, environment):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    before()
    sys.argv = [program, *words]
    (script,) = entry_points(group="console_scripts", name=program)
    sys.exit(script.load()())


class Forked:
    """An installed program in a process forked from one that has loaded the libraries. It needs `served`."""

    def __init__(self, program, words, folder, log, before):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.support.preloaded", "prefect_dask"])
        log.touch()
        self._process = context.Process(
            target=_main_in_fork, args=(program, words, folder, log, before, dict(os.environ))
        )
        # The process that is forked from finds this package by the environment alone.
        with patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parents[2])):
            self._process.start()
        self.log, self.pid, self.kill = log, self._process.pid, self._process.kill

    def send_signal(self, how):
        os.kill(self.pid, how)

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

    def __call__(self, *words, status=0):
        with chdir(self.folder):
            done = subprocess.CompletedProcess(words, *self.run([str(word) for word in words]))
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *words):
        return json.loads(self(*words, "--json").stdout)

    def start(self, *words, program="lpm"):
        """In the background, with its output in the file `process.log`."""
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [Path(self.path).with_name(program), *map(str, words)],
                cwd=self.folder,
                stdout=output,
                stderr=output,
                preexec_fn=_heed_ctrl_c,
            )
        process.log = log
        self.started.append(process)
        return process

    def fork(self, *words, program="lpm", before=_heed_ctrl_c):
        """Like `start`, and seconds sooner. The new process first calls `before`."""
        log = self.folder / f"process-{len(self.started)}.log"
        self.started.append(Forked(program, [str(word) for word in words], self.folder, log, before))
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


def assert_stops_cleanly(process, how):
    family = psutil.Process(process.pid).children(recursive=True)
    assert family
    process.send_signal(how)
    assert process.wait(60) == 0, process.log.read_text()
    assert [each for each in psutil.wait_procs(family, 15)[1] if each.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in process.log.read_text()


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
