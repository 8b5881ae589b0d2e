"""`lpm read`, `lpm ingest` and `lpm data`, and the real files through them."""

import csv
import io
import json
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from flows.cli import app
from lpm_model.errors import DataError

PRICES = "Date,=1+1,日経\n2024-01-31,100,200\n2024-02-29,110,190\n2024-03-31,99,209\n"


def lpm(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LPM_WORKSPACE", raising=False)
    (path := tmp_path / "prices.csv").write_text(PRICES, encoding="utf-8")
    return path


@pytest.mark.parametrize("with_options", [True, False])
def test_real_files_give_the_expected_return_or_name_an_option(shared, with_options):
    with (shared / "data/expected.csv").open() as file:
        cases = [case for case in csv.DictReader(file) if with_options or case["options"]]
    assert cases
    for case in cases:
        options = shlex.split(case["options"])
        try:
            printed = lpm("read", shared / "data" / case["file"], *options * with_options).stdout
        except DataError as error:
            assert not with_options and options[0] in str(error)
            continue
        rows = csv.reader(line for line in printed.splitlines() if line.startswith(case["date"]))
        (found,) = (float(value) for _, asset, value in rows if case["asset_contains"] in asset)
        assert found == pytest.approx(float(case["return"]), abs=1e-5), case["file"]


def test_securities_that_shared_a_ticker_stay_apart(shared):
    result = json.loads(lpm("read", shared / "data/exports/crsp_wrds_long_monthly.csv", "--json").stdout)
    starts = {row["asset"]: row["date"] for row in reversed(result["rows"])}
    assert (starts["TWTR (86298)"], starts["TWTR (14295)"]) == ("2007-01-31", "2013-12-31")
    assert (starts["GOOGL"], starts["GOOG"]) == ("2007-01-31", "2014-05-31")


def test_levels_mixed_with_yields_are_not_read_alike(shared):
    with pytest.raises(DataError, match="--columns"):
        lpm("read", shared / "data/exports/bloomberg_weekly_1999_2021.xlsx", "--sheet", "Download")


def test_read_prints_csv_that_reads_back_the_same_and_stores_nothing(prices, tmp_path):
    result = lpm("read", prices)
    rows = list(csv.reader(io.StringIO(result.stdout)))
    assert rows[:3] == [
        ["date", "asset", "return"],
        ["2024-02-29", "'=1+1", "0.1"],
        ["2024-03-31", "'=1+1", "-0.1"],
    ]
    assert "monthly prices" in result.stderr
    assert list(tmp_path.iterdir()) == [prices]
    prices.write_text(result.stdout, encoding="utf-8")
    assert lpm("read", prices).stdout == result.stdout
    assert json.loads(lpm("read", prices, "--json").stdout)["rows"][0]["asset"] == "=1+1"


def test_ingest_a_folder_then_one_row_then_list(prices, tmp_path):
    assert "Stored data version 1" in lpm("ingest", tmp_path, "--rename", "=1+1=[b]Fund").stdout
    prices.write_text("Date,日経\n2024-06-30,215\n", encoding="utf-8")
    report = json.loads(lpm("ingest", "*.csv", "--json").stdout)
    assert (report["version"], report["added"]) == (2, 1)
    listed = json.loads(lpm("data", "--json").stdout)["assets"]
    assert [(each["name"], each["gaps"]) for each in listed] == [
        ("[b]Fund", []),
        ("日経", [["2024-03-31", "2024-06-30"]]),
    ]
    assert "[b]Fund" in (table := lpm("data").stdout) and "2024-03-31 to 2024-06-30" in table
    assert "2024-06-30" not in lpm("data", "--version", 1).stdout


def test_one_refused_file_stores_none(prices, tmp_path):
    (tmp_path / "zero.csv").write_text(PRICES.replace("110", "0"), encoding="utf-8")
    with pytest.raises(DataError, match="row 3"):
        lpm("ingest", tmp_path)
    assert not (tmp_path / "workspace").exists()


@pytest.mark.parametrize(
    ("arguments", "status"),
    [("--help", 0), ("read prices.csv", 0), ("ingest prices.csv", 0), ("read price.csv", 2)],
)
def test_neither_prefect_nor_mlflow_is_imported(prices, arguments, status):
    program = [sys.executable, "-X", "importtime", "-c", "from flows.cli import main; main()"]
    done = subprocess.run([*program, *arguments.split()], capture_output=True, encoding="utf-8")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == status and "Traceback" not in done.stderr
    assert "typer" in imported and not imported & {"prefect", "mlflow"}
