"""Seeded properties: one history reads the same in any dialect, and damage never gives a traceback."""

import csv
import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.readers import read_file, read_holdings, read_paths
from storage.readers.formats.text import split, split_plain

NAMES = ["Société A", "S&P 500", "Fund, Inc."]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%b %d, %Y", "%d%b%Y", "%d-%b-%y"]
DATES += ["%Y-%m-%dT16:00:00-05:00", "%Y/%m/%d 00:00", "%A %d %B %Y", "serial"]


def history(seed):
    """Prices and decimal returns of three assets, the last of which starts late."""
    generator = np.random.default_rng(seed)
    index = pd.date_range("2015-01-01", periods=60, freq=["B", "W-TUE", "ME"][seed % 3])
    returns = pd.DataFrame(generator.normal(0.001, 0.02, (60, 3)).round(5), index, NAMES)
    returns.iloc[:7, 2] = np.nan
    return ((1 + returns).cumprod() * [50, 1500, 300]).round(2), returns


def written_rows(frame, form, pick):
    day_format, comma = pick(DATES), pick([False, True])
    grouped, missing, sign = pick([False, True]), pick(["", "NA", "#N/A", "null", "-"]), pick(["", "$", "€"])
    negative = pick(["-{}", "−{}", "({})"])

    def day(stamp):
        return (
            str((stamp - pd.Timestamp("1899-12-30")).days)
            if day_format == "serial"
            else f"{stamp:{day_format}}"
        )

    def number(value):
        if np.isnan(value):
            return missing
        size = abs(value)
        text = {
            "prices": f"{sign}{size:{',' * grouped}.2f}",
            "decimal": f"{size:.5f}",
            "percent": f"{size * 100:.3f}",
            "signed": f"{size:.3%}",
            "gains": f"{1 + value:.5f}",
        }[form]
        text = text.translate(str.maketrans(",.", ".,")) if comma else text
        return negative.format(text) if value < 0 and form != "gains" else text

    frame = frame[:: pick([1, -1])]
    header = pick(["Date", " DATE ", "Datum", "fecha"])
    if pick([False, False, True]):
        rows = [[day(stamp), name, number(frame.at[stamp, name])] for stamp in frame.index for name in NAMES]
        rows = [[header, pick(["Ticker", "asset"]), "Value"], *rows]
    else:
        rows = [[header, *NAMES], *([day(stamp), *map(number, row)] for stamp, row in frame.iterrows())]
    rows.insert(pick([1, 9, len(rows)]), [])
    rows = pick([[], [["Export of 3 funds"], []], [["Currency:", "EUR"]]]) + rows
    rows += pick([[], [[], ["Source: a vendor, 2024. All rights reserved."]]])
    return [[""] * margin + row for margin in [pick([0, 0, 1])] for row in rows]


def write(rows, folder, pick):
    container = pick(["csv", "csv", "csv", "gz", "zip", "xlsx"])
    path = folder / f"history.{container}"
    if container == "xlsx":
        pd.DataFrame([dict(enumerate(row)) for row in rows]).sort_index(axis=1).to_excel(
            path, header=False, index=False, engine="xlsxwriter"
        )
        return path
    text = io.StringIO()
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=pick(",;\t|"), lineterminator=pick(["\n", "\r\n", "\r"]), quoting=quoting
    ).writerows(rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"] + ["cp1252"] * ("−" not in text.getvalue())
    content = text.getvalue().encode(pick(encodings))
    if container == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("history.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if container == "gz" else content)
    return path


@pytest.mark.parametrize("seed", range(90))
def test_any_dialect_gives_the_same_returns(seed, tmp_path):
    pick = random.Random(seed).choice
    prices, returns = history(seed)
    form = pick(["prices", "prices", "decimal", "percent", "signed", "gains"])
    reading = read_file(
        write(written_rows(prices if form == "prices" else returns, form, pick), tmp_path, pick)
    )
    expected = prices.pct_change() if form == "prices" else returns
    assert [series.name for series in reading.series] == NAMES
    for series in reading.series:
        dates, found = series.returns()
        wanted = expected[series.name].dropna()
        assert series.frequency == ["daily", "weekly", "monthly"][seed % 3]
        np.testing.assert_array_equal(dates, wanted.index.to_numpy().astype("M8[D]"))
        np.testing.assert_allclose(found, wanted, atol=1e-12)


def mangle(content, generator):
    content = bytearray(content)
    for _ in range(generator.choice([1, 1, 3, 20])):
        at = generator.randrange(len(content) + 1)
        junk = generator.choice(
            [b'"', b",", b";", b"\n", b"-", b"e999", b"%", b"9" * 30, b"\xff", b"\0", b"", b"x"]
        )
        content[at : at + generator.choice([0, 1, 5, 40, len(content)])] = junk
    return bytes(content)


@pytest.mark.parametrize("seed", range(30))
def test_a_mangled_file_is_read_or_refused_by_name(seed, tmp_path):
    generator = random.Random(seed)
    prices, _ = history(seed)
    market = write(written_rows(prices, "prices", generator.choice), tmp_path, generator.choice).read_bytes()
    holdings = b"asset,units,price,value\nA,10,2.50,25.00\nB,1000,1.25,1250.00\nTotal,,,1275.00\n"
    paths = b"path,period,A,B\n1,1,1.01,0.99\n1,2,1.02,1.00\n2,1,0.97,1.01\n2,2,1.00,1.03\n"
    cases = [(read_file, market)] * 4 + [(read_file, prices.to_parquet())]
    for reader, content in cases + [(read_holdings, holdings), (read_paths, paths)] * 2:
        (path := tmp_path / "mangled.csv").write_bytes(mangle(content, generator))
        try:
            reader(path)
        except DataError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\n")])
def test_the_shortcut_for_large_plain_files_gives_the_same_cells(separator, end):
    values = np.random.default_rng(0).uniform(50, 150, (3000, 3))
    frame = pd.DataFrame(values, pd.bdate_range("2000-01-03", periods=3000), NAMES).mask(values > 149)
    content = frame.to_csv(sep=separator, lineterminator=end).replace("2005-01-03", f"{end}2005-01-03")
    quick, general = split_plain(content.encode("utf-8-sig"), "file"), split(content, "file")
    assert quick.rows(range(quick.height)) == general.rows(range(general.height - 1))
    for messy in (
        content + "Source: us",
        content.replace("2011-01-03", " 2011-01-03"),
        f" {content}",
        content[:-30],
    ):
        assert split_plain(messy.encode(), "file") is None
