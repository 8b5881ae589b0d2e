"""The tutorials and the notebook, followed as a reader would. They show what the product prints."""

import re
import subprocess
import sys

import nbformat
import pytest

from docs.generate.tutorials import DOCS, PAGES, followed
from tests.support.manual import texts

_NUMBER = re.compile(r"\d[\d,]*\.?\d*(?:e[-+]\d+)?")


def differences(shown, printed):
    """Another machine may round a figure the other way, and so move a column or a line's end."""
    words = (re.sub("─+", "─", text).split() for text in (shown, printed))
    for one, other in zip(*words, strict=False):
        figures = ([float(each.replace(",", "")) for each in _NUMBER.findall(word)] for word in (one, other))
        if _NUMBER.sub("#", one) != _NUMBER.sub("#", other) or next(figures) != pytest.approx(
            next(figures), rel=0.01, abs=0.11
        ):
            yield one, other


def test_a_stale_figure_or_word_would_be_found():
    assert not list(differences("Buy 1,204.50 at 3.1% ──", "Buy  1,204.52 at\n3.2% ───"))
    assert list(differences("Buy 1,204 at 3.1%", "Sell 1,304 at 3.1%")) == [
        ("Buy", "Sell"),
        ("1,204", "1,304"),
    ]


@pytest.mark.report
@pytest.mark.parametrize("name", PAGES)
def test_a_tutorial_shows_what_its_commands_print(served, lpm, tmp_path, name):
    page = (DOCS / name).read_text(encoding="utf-8")
    stale = list(differences(page, followed(page, tmp_path, lpm, tmp_path)))
    assert not stale[:5], "Run `make tutorials`, and read the text again."
    pictures = [each.relative_to(tmp_path) for each in tmp_path.glob("images/*.png")]
    assert pictures and all((DOCS / each).exists() for each in pictures)


@pytest.mark.slow
def test_a_study_from_a_wheel_loads_no_server_and_leaves_only_what_it_is_asked_to(from_a_wheel, tmp_path):
    first, *rest = texts("python", "notebooks")
    script = [
        "import os, sys",
        "from pathlib import Path",
        "from storage.examples import write_data",
        "write_data(Path())",
        first,
        "assert sorted(os.listdir()) == ['frontier.png', 'synthetic_monthly.csv', 'synthetic_weekly.csv']",
        *rest,
        "assert not {'prefect', 'mlflow'} & set(sys.modules)",
        "from flows.cli import main",
        "sys.argv = ['lpm', 'rebalance', 'fund.toml', '--as-of', '2012-01-01', '--dry-run']",
        "main()",
    ]
    done = subprocess.run(
        [sys.executable, "-P", "-c", "\n".join(script)], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "strategy=inverse_volatility" in done.stdout and "Rebalance: fund" in done.stdout


@pytest.mark.slow
def test_the_notebook_repeats_the_papers_findings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nbformat.validate(notebook := nbformat.read(DOCS.parent / "examples/paper.ipynb", as_version=4))
    cells, found = [cell.source for cell in notebook.cells if cell.cell_type == "code"], {}
    exec("\n".join(cells).replace("[2009, 2010, 2011]", "[2011]"), found)
    change = found["first"].groupby("order").agg(lambda own: own.iloc[1] / own.iloc[0] - 1)
    assert (change.lpm_in_sample < -0.2).all() and (change.lpm > change.lpm_in_sample).all()
    assert found["frontier"].to_frame().lpm_in_sample.is_monotonic_increasing
    assert (found["table_2"].lpm_ratio < 1).all() and not list(tmp_path.iterdir())
