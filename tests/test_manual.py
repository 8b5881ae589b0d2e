"""The manual's commands and the examples, run as a reader would."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flows import run_rebalance
from storage.demo import prepare
from storage.tracking.server import connect
from storage.workspace import Workspace
from tests.support.manual import ROOT, texts

pytestmark = pytest.mark.usefixtures("served")


@pytest.fixture
def demo_workspace(make_workspace):
    return prepare(Workspace.locate(make_workspace(table=None)))[0].root


@pytest.mark.parametrize("page", ["python", "oracles"])
def test_the_python_examples(demo_workspace, monkeypatch, capsys, page):
    monkeypatch.chdir(demo_workspace.parent)
    exec("\n".join(texts("python", page)), {})
    assert "Estimate(value=0.0" in capsys.readouterr().out


@pytest.mark.report
def test_the_example_mandate(demo_workspace):
    decision = run_rebalance(
        ROOT / "examples/mandate.toml",
        demo_workspace,
        as_of="2012-01-01",
        validation={"paths": 1000, "seeds": 0, "lookbacks": 0},
    ).decision
    assert decision.weights @ [0, 0, 7, 6.5, 9, 5, 6, 4, 0, 0] <= 5 + 1e-6
    assert abs(decision.weights - decision.situation.holdings / 1e7).sum() / 2 <= 0.25 + 1e-6


@pytest.mark.long
def test_the_paper_example(demo_workspace, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["paper.py", "--years", "2011", "--workspace", str(demo_workspace)])
    runpy.run_path(str(ROOT / "examples/paper.py"), run_name="__main__")
    printed = capsys.readouterr().out
    in_sample, out_of_sample = (
        int(re.search(rf"LPM1 +Here, {where}.* ([-+]\d+)%", printed)[1])
        for where in ("in-sample", "out-of-sample")
    )
    assert in_sample < -20 < out_of_sample
    assert re.search(r"2011 +affine .* 0\.56 .* 1\.146", printed)


@pytest.mark.skipif(not shutil.which("flock"), reason="the manual's commands are for Linux")
def test_a_backup_waits_for_the_workspace_and_restores_it_elsewhere(workspace, write_mandate, lpm, tmp_path):
    made = run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    orders = made.files.orders.read_text()
    backup, restore = texts("sh", "operations")[:2]
    with Workspace.locate(workspace).held("rebalance"):
        copying = subprocess.Popen(shlex.split(backup), cwd=tmp_path)
        with pytest.raises(subprocess.TimeoutExpired):
            copying.wait(0.5)
    assert copying.wait(60) == 0
    shutil.rmtree(workspace)
    for program, *words in map(shlex.split, restore.splitlines()):
        done = (
            lpm(*words) if program == "lpm" else subprocess.run([program, *words], cwd=tmp_path, check=True)
        )
    assert "revision 1, matches" in done.stdout
    client = connect(Workspace.locate(tmp_path / "restored"))
    assert Path(client.download_artifacts(made.files.run_id, "orders.csv", tmp_path)).read_text() == orders


def test_the_demo_keeps_out_of_real_data(workspace):
    before = (workspace / "market.duckdb").read_bytes()
    assert prepare(Workspace.locate(workspace))[0].root == workspace / "demo" / "workspace"
    assert (workspace / "market.duckdb").read_bytes() == before


def test_every_link_in_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            headings = (
                re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
            )
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                page.name,
                anchor,
            )
