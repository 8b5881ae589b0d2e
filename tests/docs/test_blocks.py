"""Every fenced block of the how-to guides and explanations is run, read or parsed by the real thing."""

import configparser
import re
import shlex
import shutil
import subprocess
import tomllib
from collections import namedtuple
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import typer

from flows.cli import app
from storage.demo import synthetic_prices
from storage.mandate import load_mandate
from storage.readers.assumptions import read_assumptions

DOCS = Path(__file__).parents[2] / "docs"
PAGES = (
    *("input-files", "book", "currencies", "assumptions", "planning", "spending", "committee", "reports"),
    *("tracking", "messages", "operations", "oracles", "method", "long-run", "glossary"),
    *("architecture", "json", "index", "../README", "../CONTRIBUTING"),
)
FENCE = re.compile(r"^ *(`{3,}|~{3,})([^\n]*)\n(.*?)^ *\1$", re.DOTALL | re.MULTILINE)
Block = namedtuple("Block", "page language text")
BLOCKS = [
    Block(page, language, text)
    for page in PAGES
    for _, language, text in FENCE.findall((DOCS / f"{page}.md").read_text(encoding="utf-8"))
]

# What a page takes for granted of the mandate that its TOML goes into. Elsewhere, that is only a target.
BASE_KEYS = {
    "planning": {},
    "spending": {"start": "2025-01-01"},
    "long-run": {"target": 1.03, "preset": "steady-2"},
}
# The other commands start a server, need recorded months, or take seconds. They are only parsed.
QUICK_COMMANDS = ("read", "ingest", "data", "amend", "init")


def blocks(*languages, page=None):
    return [each for each in BLOCKS if each.language in languages and page in (None, each.page)]


def each_block(*languages):
    return pytest.mark.parametrize("block", blocks(*languages), ids=lambda block: block.page)


def lpm_lines(block):
    """The arguments of each `lpm` command."""
    lines = (shlex.split(line.removeprefix("$ "), comments=True) for line in block.text.splitlines())
    return [words[1:] for words in lines if words[:1] == ["lpm"]]


def is_quick(words):
    return words[0] in QUICK_COMMANDS or "--dry-run" in words


def parse(words):
    """Raises unless the command and its options exist, and their values are of the right kind."""
    command = typer.main.get_command(app).commands[words[0]]
    command.make_context(words[0], words[1:])


def test_no_block_goes_unchecked():
    anywhere = {"toml", "sh", "console", "sql", "ini"}
    by_page = {
        "assumptions": ["csv"],
        "input-files": ["csv", "text"],
        "oracles": ["python"] * 3,
        "reports": ["python"],
        "architecture": ["text"],
        "../README": ["python", "bat"],
    }
    for page in PAGES:
        others = [each.language for each in BLOCKS if each.page == page and each.language not in anywhere]
        assert others == by_page.get(page, []), f"{page}.md has a block that needs a test here"
        outside = FENCE.sub("", (DOCS / f"{page}.md").read_text(encoding="utf-8"))
        assert not re.search("```|~~~", outside), f"{page}.md has a fence that is not closed"


@each_block("toml")
def test_toml_is_part_of_a_valid_mandate(block):
    load_mandate(BASE_KEYS.get(block.page, {"target": 1.03}) | tomllib.loads(block.text))


@each_block("sh", "console")
def test_shell_lines_parse(block):
    for words in lpm_lines(block):
        parse(words)
    if block.language == "sh" and (bash := shutil.which("bash")):
        subprocess.run([bash, "-n"], input=block.text, text=True, check=True)


@pytest.mark.parametrize("line", ["rebalanse mandate.toml", "rebalance mandate.toml --dry", "sweep"])
def test_a_wrong_command_would_be_found(line):
    with pytest.raises(Exception, match=r"rebalanse|No such option|(?i:mandate)"):
        parse(line.split())


def write_the_readers_files(folder):
    """The files that the pages' commands name, with the faults that they amend."""
    days = pd.bdate_range("2018-01-01", "2020-06-30", name="Date")
    made = synthetic_prices()[["EMEquity", "EuroGovt"]].pct_change().dropna()
    returns = pd.concat([made] * 2).to_numpy()[: len(days)] / 2
    prices = pd.DataFrame(100 * (1 + returns).cumprod(axis=0), days, ["Stock", "Bond"])
    rate = 2 + prices.Bond / 1000
    book = prices.set_axis(["MXWO Index", "LEGATRUU Index"], axis=1).assign(**{"USGG3M Index": rate})
    book.to_excel(folder / "book.xlsx", sheet_name="Download")
    rate.rename("DTB3").to_csv(folder / "DTB3.csv")
    rates = {"USD": prices.Bond / 90, "JPY": prices.Bond * 1.2, "DKK": 7.44 + rate / 100}
    pd.DataFrame(rates).to_csv(folder / "eurofxref-hist.csv")
    prices.loc["2018-10-26", "Stock"] *= 10
    prices.loc["2019-06-03":, "Stock"] /= 2
    prices.loc["2020-03-16":, "Stock"] /= 2
    prices.loc["2019-03-15":"2019-04-30", "Bond"] = prices.Bond["2019-03-15"]
    prices.to_csv(folder / "prices.csv")
    (folder / "custodian.csv").write_text("Name,Units,Price,Value\nStock,100,50,5000\nBond,40,100,4000\n")


@pytest.mark.parametrize(
    "page", sorted({each.page for each in blocks("sh", "console") if any(map(is_quick, lpm_lines(each)))})
)
def test_the_quick_commands_and_the_sql_run_in_the_pages_order(page, lpm, tmp_path):
    write_the_readers_files(tmp_path)
    if page == "../README":  # its fund is not the faulty one
        synthetic_prices().to_csv(tmp_path / "prices.csv")
    if page == "book":  # it takes ingested prices and a mandate for granted
        prices = pd.read_csv(tmp_path / "prices.csv", index_col=0)
        days = pd.bdate_range(end=pd.Timestamp.today() - pd.Timedelta(days=2), periods=len(prices))
        prices.set_axis(days).to_csv(tmp_path / "prices.csv")
        lpm("ingest", "prices.csv")
        small = "[scenarios]\nlookback = 52\npaths = 50\n[validation]\npaths = 200\nseeds = 0\nlookbacks = 0"
        (tmp_path / "mandate.toml").write_text(f"target = 1.01\nhorizon = 2\n{small}\n")
    for block in blocks("sh", "console", "sql", page=page):
        if block.language == "sql":
            with duckdb.connect(tmp_path / "workspace" / "market.duckdb", read_only=True) as store:
                assert store.sql(block.text).fetchall()
        for words in filter(is_quick, lpm_lines(block)):
            if words[0] == "read":  # it prints bytes, which need a real standard output
                subprocess.run([lpm.path, *words], cwd=tmp_path, capture_output=True, check=True)
            else:
                lpm(*words)


@each_block("sql")
def test_sql_follows_the_ingest_that_it_reads(block):
    before = [each for each in BLOCKS[: BLOCKS.index(block)] if each in blocks("sh", page=block.page)]
    assert "ingest" in [words[0] for each in before for words in lpm_lines(each)]


def test_the_table_of_assumptions_is_read(tmp_path):
    (table,) = blocks("csv", page="assumptions")
    (tmp_path / "cma.csv").write_text(table.text, encoding="utf-8")
    assert list(read_assumptions(tmp_path / "cma.csv", "geometric").names) == ["Stocks", "Bonds", "Cash"]


def test_the_refused_statement_gets_the_error_that_is_shown(lpm, tmp_path):
    statement, error = blocks("csv", "text", page="input-files")
    (tmp_path / "custodian.csv").write_text(statement.text, encoding="utf-8")
    assert error.text in lpm("read", "--holdings", "custodian.csv", status=2).stderr


@each_block("ini")
def test_a_systemd_unit_parses_and_starts_a_real_command(block):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(block.text)
    assert unit.sections() == ["Unit", "Service", "Install"]
    program, *words = shlex.split(unit["Service"]["ExecStart"])
    assert Path(program).name == "lpm"
    parse(words)


def run_python(page):
    names = {}
    exec("\n".join(each.text for each in blocks("python", page=page)), names)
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
    run_python("../README")
    assert re.search(r"^Cash +\d\.\d", capsys.readouterr().out, re.MULTILINE)
