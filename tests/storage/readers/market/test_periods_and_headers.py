"""Periods in several columns or stacked in one, headers over several rows, and several tables."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from flows.cli import app
from lpm_model.errors import DataError
from storage.readers import ReadOptions, read_file

MONTHS = [(2019 + at // 12, at % 12 + 1) for at in range(26)]
QUARTERS = [(1996 + at // 4, at % 4 + 1) for at in range(9)]
NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def rows(periods, label, start=100):
    return "".join(f"{label(*each)},{start + at}.5\n" for at, each in enumerate(periods))


def assert_reads(series, periods, months_in=1):
    ends = [f"{year}-{part * months_in:02}" for year, part in periods]
    assert series.dates.astype("M8[M]").astype(str).tolist() == ends
    assert series.values.tolist() == [100.5 + at for at in range(len(periods))]


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("", lambda y, m: f"{m},{y}"),
        ("", lambda y, m: f"{y},{m:02}"),
        ("Év,Hónap,Index\n", lambda y, m: f"{y},{m}"),
        ("Év,Hónap,Index\n", lambda y, m: f"{y},{NAMES[m - 1]}"),
        ("Year,Month,Index\n", lambda y, m: f"{y if m == 1 else ''},{NAMES[m - 1]}"),
        ("Year,Period,Index\n", lambda y, m: f"{y - 1},M13,77\n" * (m == 1) + f"{y},M{m:02}"),
        ("ym,Index\n", lambda y, m: f"{y}{m}"),
        ("Period,Index\n", lambda y, m: f"{y} M{m:02}"),
        ("Period,Index\n", lambda y, m: f"{y} " * (m == 1) + NAMES[m - 1]),
        ("Period,Index\n", lambda y, m: f"{y},\n" * (m == 1) + NAMES[m - 1]),
        ("Year,Part,Index\n", lambda y, m: f"{y},Annual,77\n" * (m == 1) + f"{y},{NAMES[m - 1]}"),
        ("Year,Part,Index\n", lambda y, m: f"{y},Q{m // 3},77\n" * (m % 3 == 0) + f"{y},{NAMES[m - 1]}"),
        ("Year,Month,Index\n", lambda y, m: f"{y},Q0{m // 3},77\n" * (m % 3 == 0) + f"{y},M{m:02}"),
        ("Year,Quarter,Month,Index\n", lambda y, m: f"{y},{(m + 2) // 3},{m}"),
        ("a,b,c,d,e,f,g,Y,M,Index\n", lambda y, m: f"{'x,' * 7}{y},{m}"),
        ("Period,Index\n2019,77\n2020,78\n", lambda y, m: f"{y}{m:02}"),
        ("Period,Index\n", lambda y, m: f"{y},77\n" * (m == 1) + f"{y}{m:02}28"),
    ],
)
def test_months_by_their_year_and_number(file, header, label):
    (series,) = read_file(file(header + rows(MONTHS, label))).series
    assert_reads(series, MONTHS)


@pytest.mark.parametrize("form", ['"{:,}"', "{:.18e}", "{:.5E}", lambda n: f"{n:,}".replace(",", "\xa0")])
@pytest.mark.parametrize("last", [False, True])
def test_months_in_a_number_format_and_in_any_column(file, form, last):
    form = form if callable(form) else form.format
    cells = [(form(100 * y + m), f"{100 + at}.5") for at, (y, m) in enumerate(MONTHS)]
    text = "".join(";".join(row[:: -1 if last else 1]) + "\n" for row in [("", "Index"), *cells])
    assert_reads(read_file(file(text)).series[0], MONTHS)


@pytest.mark.parametrize("label", ["{1}\xa028,\xa0{0}", "２０{2}年{3}月"])
def test_dates_with_other_spaces_and_digits(file, label):
    text = rows(MONTHS, lambda y, m: f'"{label.format(y, NAMES[m - 1], y % 100, m)}"')
    assert_reads(read_file(file(f"Date,Index\n{text}")).series[0], MONTHS)


def test_a_rising_price_is_not_taken_for_dates(file):
    text = "".join(f"{100 + at % 3}.5,{20000 + 30 * at}\n" for at in range(30))
    with pytest.raises(DataError, match="has no rows with a date"):
        read_file(file(f"Fund,Index\n{text}"))


def test_a_quarter_between_the_year_and_the_month_is_not_read_as_the_month(file):
    text = rows(MONTHS, lambda y, m: f"{y},{(m + 2) // 3},{m}")
    assert_reads(read_file(file(f"a,b,c,Index\n{text}"), ReadOptions(columns=("Index",))).series[0], MONTHS)


def test_whole_days_need_no_columns_of_years_and_months(file):
    days = np.arange("2023-11-01", "2024-02-01", dtype="M8[D]")
    text = "".join(f"{day:%Y%m%d,%Y,%m},{100 + at}.5\n" for at, day in enumerate(days.tolist()))
    assert (read_file(file(f"Date,Year,Month,Index\n{text}")).series[0].dates == days).all()


@pytest.mark.parametrize(
    ("periods", "label"),
    [
        (MONTHS, lambda y, m: f"{y - (m < 4)},{NAMES[m - 1]}"),
        (MONTHS[::-1], lambda y, m: f"{y if m == 1 else ''},{NAMES[m - 1]}"),
    ],
    ids=["fiscal years", "a year below its months"],
)
def test_years_that_are_not_the_months_own_are_refused(file, periods, label):
    with pytest.raises(DataError, match=r"row \d+, column 1: the year changes here, in mid-year"):
        read_file(file("Year,Month,Index\n" + rows(periods, label)))


def test_years_quarters_and_months_across_the_top(file):
    labels = ",".join(f"{y}M{m:02}" for y, m in MONTHS)
    values = ",".join(f"{100 + at}.5" for at in range(len(MONTHS)))
    (series,) = read_file(file(f"Series,2019,2020,2019Q1,{labels}\nIndex,77,78,79,{values}\n")).series
    assert_reads(series, MONTHS)


def test_a_first_row_without_a_date_is_reported(file):
    reading = read_file(file("Date,Index\nLatest,99.5\n" + rows(MONTHS, "{}-{:02}".format)))
    assert "left out row 2 ('Latest'), which has no date" in " ".join(reading.notes)


@pytest.mark.parametrize("code", ["10107.0", '"10,107"'])
def test_an_identifier_in_a_number_format_is_no_asset(file, code):
    text = rows(MONTHS, lambda y, m: f"{code},{y}-{m:02},MSFT")
    (series,) = read_file(file(f"PERMNO,date,TICKER,PRC\n{text}")).series
    assert series.name == "MSFT"


def test_a_few_new_months_without_a_header(file):
    assert_reads(read_file(file(rows(MONTHS[10:14], "{},{}".format))).series[0], MONTHS[10:14])


def test_days_in_three_columns_without_a_header(file):
    days = np.arange("2023-11-01", "2024-05-01", dtype="M8[D]")
    text = "".join(f"{day:%d,%m,%Y},{100 + at}.5\n" for at, day in enumerate(days.tolist()))
    (series,) = read_file(file(text)).series
    assert (series.dates == days).all()


@pytest.mark.parametrize("form", ["{}{}", "{}{}.0", "{}0{}", "{}:{}", "{}-0{}", "{},{}", "{},Q{}"])
def test_quarters_by_their_number_are_no_serials_or_months(file, form):
    header = "Year,Part,Index\n" if "," in form else "yyyyq,Index\n"
    (series,) = read_file(file(header + rows(QUARTERS, form.format))).series
    assert_reads(series, QUARTERS, 3)


@pytest.mark.parametrize("periods", [QUARTERS[:2], QUARTERS[2:5], [*QUARTERS[:3], *QUARTERS[5:8]]])
def test_so_are_a_few_quarters_and_those_with_a_gap(file, periods):
    (series,) = read_file(file("yyyyq,Index\n" + rows(periods, "{}{}".format))).series
    assert_reads(series, periods, 3)


def test_serials_of_the_1950s_stay_days(file):
    (series,) = read_file(file("Date,Index\n" + rows([(19961 + at,) for at in range(12)], str))).series
    assert (series.frequency, str(series.dates[0])) == ("daily", "1954-08-25")


def test_of_stacked_periods_the_shortest_are_read_unless_others_are_chosen(file):
    head = "Title,Prices\nCDID,AB12\nRelease date,21-06-2023\nNext release,19 July 2023\n"
    years = [(year, 1) for year in range(1950, 2022)]
    coarse = rows(years, lambda y, _: y) + rows(QUARTERS, "{} Q{}".format)
    path = file(head + coarse + rows(MONTHS, lambda y, m: f"{y} {NAMES[m - 1].upper()}"))
    reading = read_file(path)
    assert_reads(reading.series[0], MONTHS)
    assert reading.series[0].name == "AB12"
    assert "periods_left_out" in [note.code for note in reading.notes]
    assert_reads(read_file(path, ReadOptions(frequency="quarterly")).series[0], QUARTERS, 3)
    assert_reads(read_file(path, ReadOptions(frequency="yearly")).series[0], years, 12)
    assert_reads(read_file(file(head + coarse)).series[0], QUARTERS, 3)


def under(header, count):
    lines = (f"{y}-{m:02}," + ",".join(f"{100 * (j + 1) + m}.5" for j in range(count)) for y, m in MONTHS)
    return header + "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "columns", "firsts"),
    [
        (",,,Real\n,,Real,Total\nDate,P,Price,Price\n", (), {"P": 1, "Real Price": 2, "Real Total Price": 3}),
        (
            ",Share,,Real\n,Index,Real,Total\nDate,P,Price,Price\n",
            ("P", "real price"),
            {"P": 1, "Real Price": 2},
        ),
        (",North,South\nDate,Shares,Bonds\n", ("South Bonds",), {"South Bonds": 2}),
        (",North,South\nDate,Shares,Bonds\n", (), {"Shares": 1, "Bonds": 2}),
        (
            ",Shares,,Bonds,\nDate,US,EU,US,EU\n",
            (),
            {"Shares US": 1, "Shares EU": 2, "Bonds US": 3, "Bonds EU": 4},
        ),
    ],
)
def test_a_header_over_several_rows(file, header, columns, firsts):
    path = file(under(header, header.splitlines()[0].count(",")))
    series = read_file(path, ReadOptions(columns=columns)).series
    assert {each.name: each.values[0] // 100 for each in series} == firsts


def test_every_table_that_is_asked_for_is_read(file, tmp_path):
    def run(*words):
        return CliRunner().invoke(app, [*words, "--table", "1", "--table", "3", "--json"])

    path = file("\n\n".join(under(f"Date,{name}\n", 1) for name in ("North", "West", "South")))
    assert [each["name"] for each in json.loads(run("read", str(path)).stdout)["assets"]] == [
        "North",
        "South",
    ]
    assert json.loads(run("ingest", str(path), "-w", str(tmp_path / "w")).stdout)["added"] == 2 * len(MONTHS)
    assert len(read_file(path, ReadOptions(table=(1, 3), columns=("South",))).series) == 1
    path = file("\n\n".join(f"name,value\n{name},{at + 5}" for at, name in enumerate("ABC")))
    assert json.loads(run("read", "--holdings", str(path)).stdout)["values"] == {"A": 5, "C": 7}
    assert "more than once" in str(run("read", str(path), "--sheet", "a", "--sheet", "b").exception)
    path = file(under("Gross\nDate,A\n", 1) + under("\n\nNet\nDate,A\n", 1))
    with pytest.raises(DataError, match="'A' would come from more than one"):
        read_file(path, ReadOptions(table=(1, 2)))


@pytest.mark.parametrize("saved", ["{};", "{};;;", '"{}"', '"{}";'])
def test_lines_that_a_spreadsheet_saved_as_single_cells(file, saved):
    text = "Date,Index\n" + rows(MONTHS, "{}-{:02}".format)
    (series,) = read_file(file("\n".join(map(saved.format, text.splitlines())))).series
    assert_reads(series, MONTHS)


def test_the_ecbs_history_gives_one_notice(shared):
    (notice,) = read_file(shared / "data/exports/ecb_eurofxref-hist.csv").warnings
    assert (notice.code, notice.data["series"]["series_gap"]) == ("rates_irregular", ["ISK"])
