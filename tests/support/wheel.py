"""The project as a user installs it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, timeout=280, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def from_a_wheel(tmp_path_factory, monkeypatch):
    """Child processes import the packages from a wheel that is built here, and not from the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    for name in ("flows", "tasks", "storage", "lpm_model"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    python("-m", "build", "--wheel", "--no-isolation", cwd=folder)
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        folder / "site",
        *folder.glob("dist/*.whl"),
    )
    # The compiled kernels are kept beside their source, and are valid while its time of change is the same.
    for compiled in (ROOT / "lpm_model").rglob("__pycache__/*.nb[ic]"):
        source = compiled.parent.with_name(f"{compiled.name.partition('.')[0]}.py")
        if source.exists():
            shutil.copystat(source, folder / "site" / source.relative_to(ROOT))
            shutil.copy(compiled, folder / "site" / compiled.relative_to(ROOT))
    monkeypatch.setenv("PYTHONPATH", str(folder / "site"))
    assert python("-P", "-c", "import flows; print(flows.__file__)").startswith(str(folder / "site"))
