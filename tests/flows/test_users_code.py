"""The user's own Python files, beside a mandate or a script."""

import os
import subprocess
import sys

import pytest

from flows import run_rebalance

ORACLE = """\
import numpy as np
from spreads_{name} import SPREAD

class Steady:
    def __init__(self, history, steps_per_year):
        pass

    def sample(self, paths, periods, rng):
        return 1 + {month} + SPREAD * rng.standard_normal((paths, periods, 4))
"""


def test_an_oracle_beside_its_mandate(served, make_workspace, write_mandate, tmp_path, lpm, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    text = write_mandate().read_text().replace("[scenarios]", "[scenarios]\noracle = 'house_view:Steady'")
    for name, month in (("flat", 0.0), ("rising", 0.005)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mandate.toml").write_text(text)
        (tmp_path / name / "house_view.py").write_text(ORACLE.format(name=name, month=month))
        (tmp_path / name / f"spreads_{name}.py").write_text("SPREAD = 1e-5")
        (tmp_path / name / "tasks.py").write_text("raise SystemExit('the wrong tasks')")
        result = run_rebalance(tmp_path / name / "mandate.toml", make_workspace(name), as_of="2011-01-01")
        shortfall = result.decision.assessment.fresh.score.lpm1.value
        assert shortfall == pytest.approx(1.03 - (1 + month) ** 4, abs=1e-4)

    (tmp_path / "flat" / "house_view.py").unlink()
    assert lpm.json("reproduce", "balanced", "--workspace", "flat")["matches"]
    (tmp_path / "mandate.toml").write_text(text.replace("house_view", "absent"))
    assert "beside the mandate" in lpm("check", "mandate.toml", "--workspace", "flat", status=2).stderr


@pytest.mark.parametrize("own", ["tasks.py", "storage/__init__.py"])
def test_a_file_that_hides_a_package_is_named(tmp_path, lpm, own, write_mandate):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).touch()
    (tmp_path / "job.py").write_text("from flows import run_sweep")
    hidden = f"{tmp_path / own.removesuffix('/__init__.py')} hides"
    script = subprocess.run([sys.executable, tmp_path / "job.py"], capture_output=True, text=True)
    assert script.stderr.splitlines()[-1].startswith(f"ImportError: {hidden}")
    command = subprocess.run(
        [lpm.path, "history"], capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )
    assert (command.returncode, command.stderr.startswith(f"Error: {hidden}")) == (2, True)
    assert lpm("schedule", write_mandate(), status=2).stderr.startswith(f"Error: {hidden}")
