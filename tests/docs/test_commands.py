"""The manual's `lpm` commands, run as they stand, in a folder with what their page takes for granted."""

import configparser
import re
import shlex
import shutil
import signal
import subprocess
import tomllib
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import typer

from flows import run_rebalance
from flows.cli import app
from storage.demo import synthetic_prices
from storage.examples import write_data
from storage.mandate.writing import to_toml
from tests.support.manual import BLOCKS, is_lpm, texts

SMALL = {
    "scenarios": {"lookback": 120, "paths": 60},
    "validation": {"paths": 500, "seeds": 0, "lookbacks": 0},
}
FUND = {"name": "balanced", "target": 1.03, "horizon": 3, "assets": ["Stocks", "Bonds", "Cash"]}
FUND |= {"holdings": {"Cash": 1_000_000}, "mix": {"Stocks": 0.5, "Bonds": 0.5}}
SERVICES = {"schedule": "Serving", "ui": "Ctrl-C stops it"}  # with what each prints once it is up
OF_FILES = {"read", "ingest", "data", "amend", "init", "demo"}
OF_THE_RECORD = {"explain", "attribution", "history", "reproduce", "status", "ui"}


def commands(text):
    lines = (shlex.split(each, comments=True) for line in text.splitlines() for each in line.split(" && "))
    return [words[1:] for words in lines if words]


def is_long(words):
    return words[0] in ("demo", "sweep", "backtest", *SERVICES)


def walks():
    """Each example of the reference stands alone. A guide's commands follow one another."""
    own = list(filter(is_lpm, BLOCKS))
    guides = dict.fromkeys(each.page for each in own if each.page != "commands")
    found = [(page, "".join(each.text for each in own if each.page == page)) for page in guides]
    for page, text in (*found, *((each.page, each.text) for each in own if each.page == "commands")):
        name = page if page in guides else "+".join(dict.fromkeys(words[0] for words in commands(text)))
        yield pytest.param(page, text, id=name, marks=[pytest.mark.long] * any(map(is_long, commands(text))))


def write_downloads(folder, faulty):
    """The vendors' files. `faulty` prices have the faults that the pages amend."""
    last = pd.Timestamp("2020-06-30") if faulty else pd.Timestamp.today() - pd.Timedelta(days=1)
    days = pd.bdate_range(end=last.normalize(), periods=650 if faulty else 2600, name="Date")
    made = synthetic_prices()[["EMEquity", "EuroGovt", "Cash"]].pct_change().dropna()
    returns = pd.concat([made] * 5).to_numpy()[: len(days)] / 2
    prices = pd.DataFrame(100 * (1 + returns).cumprod(axis=0), days, ["Stock", "Bond", "Bills"])
    rate = 2 + prices.Bond / 1000
    book = {"MXWO Index": prices.Stock, "LEGATRUU Index": prices.Bond, "USGG3M Index": rate}
    pd.DataFrame(book).to_excel(folder / "book.xlsx", sheet_name="Download")
    rate.rename("DTB3").to_csv(folder / "DTB3.csv")
    rates = {"USD": prices.Bond / 90, "JPY": prices.Bond * 1.2, "DKK": 7.44 + rate / 100}
    pd.DataFrame(rates).to_csv(folder / "eurofxref-hist.csv")
    (folder / "downloads").mkdir()
    prices.Stock.rename("Gold").to_csv(folder / "downloads/gold.csv")
    if faulty:
        prices.loc["2018-10-26", "Stock"] *= 10
        prices.loc["2019-06-03":, "Stock"] /= 2
        prices.loc["2020-03-16":, "Stock"] /= 2
        prices.loc["2019-03-15":"2019-04-30", "Bond"] = prices.Bond["2019-03-15"]
    prices.to_csv(folder / "prices.csv")
    (folder / "custodian.csv").write_text("Name,Units,Price,Value\nStock,100,50,5000\nBond,40,100,4000\n")


def write_mandates(folder):
    """The plans are the manual's own, on few paths."""
    (plan,), (foundation, _, household) = (
        map(tomllib.loads, texts("toml", page)) for page in ("planning", "spending")
    )
    saver = {key: plan[key] for key in plan.keys() - {"cash_flows", "age", "horizon"}}
    mandates = {
        "mandate": FUND,
        "mandates/fund": FUND,
        "today": FUND,
        "proposed": FUND | {"name": "proposed", "limits": {"max_weight": 0.5}},
        "plan": plan,
        "retirement": plan,
        "foundation": saver | foundation | {"horizon": 60, "holdings": {"Bills": 5e7}},
        "household": saver | household,
    }
    (folder / "mandates").mkdir()
    for name, keys in mandates.items():
        (folder / f"{name}.toml").write_text(to_toml(keys | SMALL), encoding="utf-8")
    (folder / "custodian.csv").write_text("Name,Value\nStocks,600000\nBonds,400000\n")


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The demo's monthly data, up to the month that has just ended, under every name that a page uses."""
    write_data(folder := tmp_path_factory.mktemp("history"))
    table = pd.read_csv(folder / "synthetic_monthly.csv", index_col=0)
    last = pd.Timestamp.today().normalize() - pd.offsets.MonthEnd()
    months = pd.date_range(end=last, periods=len(table), freq="ME")
    return table.set_axis(months).assign(
        Stocks=table.Shares.array, Cash=table.Bills.array, CPI=table.Inflation.array
    )


def serve(lpm, eventually, words):
    process = lpm.fork(*words)
    decides = "Finished in state Completed" * ("--run-now" in words)
    eventually(
        lambda: (decides or SERVICES[words[0]]) in process.log.read_text() or process.poll() is not None
    )
    assert process.poll() is None, process.log.read_text()
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0, process.log.read_text()


@pytest.mark.parametrize(("page", "text"), list(walks()))
def test_the_commands_run(
    page, text, served, lpm, make_workspace, history, eventually, tmp_path, monkeypatch
):
    monkeypatch.setenv("BROWSER", "true")
    monkeypatch.delenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", raising=False)
    names = [words[0] for words in commands(text) if words[0] != "demo"] or ["demo"]
    if names[0] in OF_FILES:
        write_downloads(tmp_path, faulty="rebalance" not in names)
        if names[0] in ("data", "amend", "init"):
            lpm("ingest", "prices.csv")
    else:
        workspace = make_workspace(table=history)
        write_mandates(tmp_path)
        months = sorted({*re.findall(r"\d{4}-\d\d\b", text), f"{pd.Timestamp.today():%Y-%m}"})
        for month in months if OF_THE_RECORD & {*names} else ():
            run_rebalance(tmp_path / "mandate.toml", workspace, as_of=month)
    for words in commands(text):
        if words[0] in SERVICES:
            serve(lpm, eventually, words)
        elif words[0] == "read":  # it prints bytes, which need a real standard output
            subprocess.run(
                shlex.join([lpm.path, *words]).replace("'>'", ">"), shell=True, cwd=tmp_path, check=True
            )
        else:
            printed = lpm(*words).stdout
            assert printed.strip() and "failed" not in printed
    for query in texts("sql", page):
        with duckdb.connect(tmp_path / "workspace/market.duckdb", read_only=True) as store:
            assert store.sql(query).fetchall()


def test_the_long_commands_parse_in_every_run():
    for words in filter(is_long, (each for block in filter(is_lpm, BLOCKS) for each in commands(block.text))):
        assert typer.main.get_command(app).commands[words[0]].make_context(words[0], words[1:]).args == []


def test_every_command_has_an_example():
    shown = {words[0] for text in texts("sh", "commands") for words in commands(text)}
    assert shown == set(typer.main.get_command(app).commands)


@pytest.mark.long
def test_the_service_starts_and_stops(
    served, lpm, make_workspace, history, eventually, tmp_path, monkeypatch
):
    (text,) = texts("ini", "operations")
    text = text.replace("/srv/lpm/app/.venv/bin/lpm", lpm.path).replace("/srv/lpm", str(tmp_path))
    if shutil.which("systemd-analyze"):
        (tmp_path / "lpm.service").write_text(text)
        checked = subprocess.run(
            ["systemd-analyze", "verify", "./lpm.service"], cwd=tmp_path, capture_output=True
        )
        assert (checked.returncode, b"lpm.service" in checked.stderr) == (0, False), checked.stderr
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(text)
    make_workspace(table=history)
    write_mandates(tmp_path)
    monkeypatch.setenv(*unit["Service"]["Environment"].split("="))
    program, *words = shlex.split(unit["Service"]["ExecStart"])
    assert (program, Path(unit["Service"]["WorkingDirectory"])) == (lpm.path, lpm.folder)
    serve(lpm, eventually, words)
    (tmp_path / "mandates/fund.toml").write_text("target = ")
    lpm(*words, status=int(unit["Service"]["RestartPreventExitStatus"]))
