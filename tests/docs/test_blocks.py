"""The manual's blocks of files and of Python are read or run by the real thing, and no block is left out."""

import json
import re
import tomllib
from collections import Counter

import pandas as pd
import pytest

from docs.generate.tutorials import PAGES as TUTORIALS
from lpm_model.notices import as_rows
from lpm_model.trading.floor import Protection
from storage.demo import synthetic_prices
from storage.mandate import load_mandate
from storage.readers.assumptions import read_assumptions
from tests.support.manual import BLOCKS, FENCE, PAGES, ROOT, blocks, is_lpm, texts

FOLLOWED = {name.removesuffix(".md") for name in TUTORIALS}  # test_tutorials.py runs all their blocks
# What a page takes for granted of the mandate that its TOML goes into. Elsewhere, that is only a target.
BASE_KEYS = {
    "planning": {},
    "spending": {"start": "2025-01-01"},
    "long-run": {"target": 1.03, "preset": "steady-2"},
    "mandate": {"target": 1.05, "start": "2025-01-01", "holdings": {"Cash": 1e6}},
}
# Any TOML is loaded here, and any block of `lpm` commands is run by test_commands.py. These are the others.
WITH_THEIR_OWN_TESTS = {
    ("README", "sh"): 1,  # test_installing.py, with the next two
    ("README", "bat"): 1,
    ("architecture", "sh"): 1,
    ("operations", "sh"): 3,  # test_manual.py has the backup, and test_services.py the team's worker
    ("operations", "ini"): 1,  # test_commands.py, with the next
    ("input-files", "sql"): 1,
    ("notebooks", "python"): 5,  # test_tutorials.py
    ("python", "python"): 8,  # test_manual.py
    ("README", "python"): 1,  # here, with the rest
    ("oracles", "python"): 3,
    ("reports", "python"): 1,
    ("assumptions", "csv"): 1,
    ("input-files", "csv"): 1,
    ("input-files", "text"): 1,
    ("architecture", "text"): 1,
    ("notices", "json"): 1,
}


def test_no_block_goes_unchecked():
    others = Counter(
        (each.page, each.language)
        for each in BLOCKS
        if not (each.page in FOLLOWED or each.language == "toml" or is_lpm(each))
    )
    assert others == WITH_THEIR_OWN_TESTS, "A new block needs a test."
    assert [page for page, text in PAGES.items() if re.search("```|~~~", FENCE.sub("", text))] == []


@pytest.mark.parametrize(
    "block", [each for each in blocks("toml") if each.page not in FOLLOWED], ids=lambda block: block.page
)
def test_toml_is_part_of_a_valid_mandate(block):
    keys, base = tomllib.loads(block.text), BASE_KEYS.get(block.page, {"target": 1.03})
    if block.page == "mandate" and "lives" in keys:
        base = {key: base[key] for key in base.keys() - {"target"}} | {"target_wealth": 100_000}
    assert load_mandate(base | keys).model_fields_set >= keys.keys()


def test_the_tree_names_what_is_there():
    (tree,) = texts("text", "architecture")
    parents, named = {0: ROOT}, set()
    for indent, names in re.findall(r"^( {0,4})((?:[\w/]+(?:/|\.py)(?:  |$))+)", tree, re.MULTILINE):
        named |= {parents[len(indent)] / name for name in names.split()}
        parents[len(indent) + 2] = parents[len(indent)] / names.split()[0]
    assert [each for each in named if not each.exists()] == []
    packages = ("flows", "tasks", "storage", "lpm_model")
    folders = {each.parent for name in packages for each in ROOT.glob(f"{name}/*/__init__.py")}
    assert {each.name for each in folders - named} <= {"compat"}


def test_the_notice_is_written_as_shown():
    shown = json.loads(*texts("json", "notices"))
    (row,) = as_rows(Protection(floor=950_000.0, stressed_wealth=941_200.0, shift=1, unprotected=[]).warnings)
    assert row["text"].startswith(shown["text"].removesuffix("…")) and row | {"text": shown["text"]} == shown


def test_the_table_of_assumptions_is_read(tmp_path):
    (tmp_path / "cma.csv").write_text(*texts("csv", "assumptions"), encoding="utf-8")
    assert list(read_assumptions(tmp_path / "cma.csv", "geometric").names) == ["Stocks", "Bonds", "Cash"]


def test_the_refused_statement_gets_the_error_that_is_shown(lpm, tmp_path):
    statement, error = blocks("csv", "text", page="input-files")
    (tmp_path / "custodian.csv").write_text(statement.text, encoding="utf-8")
    assert error.text in lpm("read", "--holdings", "custodian.csv", status=2).stderr


def run_python(page):
    names = {}
    exec("\n".join(texts("python", page)), names)
    return names


def test_the_scenario_models_draw():
    names = run_python("oracles")
    assert names["expert"].sample(100, 12, names["rng"]).shape == (100, 12, 3)
    assert names["TwoRegimes"]().sample(5, 12, names["rng"]).shape == (5, 12, 2)


@pytest.mark.report
def test_a_report_is_written_from_python(unserved, workspace, write_mandate, monkeypatch, tmp_path):
    write_mandate(tables="[sweep]\ntargets = [1.03]")
    monkeypatch.chdir(tmp_path)
    run_python("reports")
    assert "<svg" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
    assert "Points" in pd.ExcelFile(tmp_path / "sweep.xlsx", engine="openpyxl").sheet_names


def test_the_readme_takes_a_dataframe_to_weights(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    synthetic_prices().to_csv("prices.csv")
    run_python("README")
    assert re.search(r"^Cash +\d\.\d", capsys.readouterr().out, re.MULTILINE)
