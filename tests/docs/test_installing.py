"""The manual's ways to install, each in a fresh copy of the project. They fetch packages."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support.manual import ROOT, texts

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not shutil.which("bash"), reason="the blocks are run by bash"),
]
# The copy loads every test's module, which finds a missing package, and then runs one file.
FEW_TESTS = "-k test_dependencies"


@pytest.fixture
def in_a_copy(tmp_path):
    """Runs lines of the shell, with none of this run's settings, and gives what they print."""
    files = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(files, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / name)
    ours = ("PREFECT_", "PYTEST_", "LPM_", "MLFLOW_", "MAKE", "MFLAGS", "PYTHONPATH", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    environment |= {"PYTHON": sys.executable, "PYTEST_ADDOPTS": FEW_TESTS, "BROWSER": "true"}

    def run(lines):
        done = subprocess.run(
            ["bash", "-ec", lines],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=1800,
        )
        assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
        return done.stdout

    return run


def assert_demo_and_tests_ran(printed, folder):
    assert list(folder.glob("workspace/artifacts/**/orders.csv"))
    assert re.search(r"\d+ passed", printed)


def test_the_readmes_two_commands(in_a_copy, tmp_path):
    assert_demo_and_tests_ran(in_a_copy(texts("sh", "README")[0]), tmp_path)


def test_the_readmes_lines_for_windows(in_a_copy, tmp_path):
    """Only the launcher's name and the folder of programs are put as they are on this system."""
    (text,) = texts("bat", "README")
    text = text.replace("py -m", f"{shlex.quote(sys.executable)} -m").replace("\\Scripts\\", "/bin/")
    assert_demo_and_tests_ran(in_a_copy(text), tmp_path)


def test_the_lowest_versions_are_installed(in_a_copy, tmp_path):
    (text,) = texts("sh", "architecture")
    new = '"$PYTHON" -m venv .venv\n. .venv/bin/activate\npip install --quiet uv\n'
    printed = in_a_copy(f"{new}{text}pytest\nuv pip freeze")
    pinned, lowest = (
        re.search(r"^prefect==.*", (tmp_path / name).read_text(), re.MULTILINE)[0]
        for name in ("constraints.txt", "lowest.txt")
    )
    assert lowest != pinned and lowest in printed.splitlines()
    assert re.search(r"\d+ passed", printed)
