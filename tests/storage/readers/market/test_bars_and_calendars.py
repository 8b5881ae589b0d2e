import numpy as np
import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.market import Market
from storage.readers import ReadOptions, read_file

DAYS = pd.bdate_range("2024-03-04", periods=30)


def bars(seed, level=50.0):
    ticks = level * np.exp(np.random.default_rng(seed).normal(0, 0.003, 30 * 20).cumsum()).reshape(
        30, 20
    ).round(4)
    table = {
        "o": ticks[:, 0],
        "h": ticks.max(axis=1),
        "l": ticks.min(axis=1),
        "c": ticks[:, -1],
        "v": 1e5 + 9e3 * ticks[:, 3].round() % 977,
    }
    return pd.DataFrame(table, DAYS)


@pytest.mark.parametrize("order", ["ohlcv", "cohl", "lhco", "hlc", "vclho"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_close_is_found_by_its_numbers_in_any_order(file, order, header, seed):
    table = bars(seed, (50.0, 1.25, 3000.0)[seed])
    named = table[list(order)].rename(columns=lambda name: f"qx{ord(name)}z")[:: (-1) ** seed]
    (series,) = read_file(file(named.to_csv(header=header))).series
    assert (series.name, series.values.tolist()) == ("file", pytest.approx(table.c.tolist()))


def test_the_asset_can_be_renamed_by_its_fields_name(file):
    path = file(bars(0).set_axis(["Open", "High", "Low", "Latest", "Volume"], axis=1).to_csv())
    options = ReadOptions(columns=("Latest",), rename={"Latest": "Fund"})
    assert read_file(path, options).series[0].name == "Fund"


def test_two_assets_bars_under_unknown_names_are_refused(file):
    with pytest.raises(DataError, match="look like the open, high, low and close"):
        read_file(
            file(bars(0).join(bars(1, 200), rsuffix="2").rename(columns=lambda name: f"q{name}z").to_csv())
        )


@pytest.mark.parametrize("seed", range(30))
def test_funds_that_keep_their_order_are_no_bars(file, seed):
    rng = np.random.default_rng(seed)
    common = rng.normal(0, 0.01, (30, 1)) * (seed % 2)
    moves = (common + rng.normal(0, 10 ** rng.uniform(-4, -2), (30, 5))).cumsum(axis=0)
    table = pd.DataFrame((100 + np.arange(5) * rng.choice([0, 1])) * np.exp(moves), DAYS, list("ABCDE"))
    assert len(read_file(file(table.to_csv())).series) == 5


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ("H31.4.25 H31.4.26 R1.5.7 R1.5.8", "2019-04-25 2019-04-26 2019-05-07 2019-05-08"),
        ("令和6年3月4日 令和6年3月5日 令和6年3月6日", "2024-03-04 2024-03-05 2024-03-06"),
        ("113/03/04 113/03/05 113/03/06", "2024-03-04 2024-03-05 2024-03-06"),
        ("2019.09 2019.1 2019.11 2019.12 2020.01", "2019-09-30 2019-10-31 2019-11-30 2019-12-31 2020-01-31"),
        ("2018.12 2019.1 2019.2 2019.3", "2018-12-31 2019-01-31 2019-02-28 2019-03-31"),
        ("-172800 -86400 86400 345600", "1969-12-30 1969-12-31 1970-01-02 1970-01-05"),
        ("99878400000 99964800000 100224000000 100310400000", "1973-03-02 1973-03-03 1973-03-06 1973-03-07"),
    ],
)
def test_dates_that_only_their_column_shows(file, cells, days):
    text = "Date,A\n" + "".join(f"{cell},{100 + at}.5\n" for at, cell in enumerate(cells.split()))
    assert read_file(file(text)).series[0].dates.astype(str).tolist() == days.split()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("FY2019 FY2020 FY2021 FY2022", "yearly data, dated as 'FY2019'"),
        ("2019 2019 2019 2020 2020 2020", "several rows for the year '2019', and no column headed Month"),
        ("w10/24 w11/24 w12/24", "'w10/24', in the row"),
    ],
)
def test_other_dates_are_refused_as_what_they_are(file, cells, message):
    with pytest.raises(DataError, match=message):
        read_file(
            file("Date,A\n" + "".join(f"{cell},{100 + at}.5\n" for at, cell in enumerate(cells.split())))
        )


def test_a_number_with_its_unit_is_refused_as_that(file):
    with pytest.raises(DataError, match=r"'12\.5 bp' is not a number: it has the unit 'bp'"):
        read_file(file("Date,A\n2024-03-04,101\n2024-03-05,12.5 bp\n2024-03-06,102\n"))


def test_another_security_never_takes_a_stored_ones_place(file, tmp_path):
    market = Market(tmp_path / "market.duckdb")
    market.ingest([read_file(file(bars(0).c.rename("NAV").to_csv()))])
    other = read_file(file(bars(1).c.rename("NAV").to_csv()))
    with pytest.raises(DataError, match=r"looks like another security.*--rename"):
        market.ingest([other])
    assert market.version() == 1
    assert market.ingest([other], overrule=True).revised == 29


def test_each_sheet_of_a_workbook_names_its_own_asset_unless_the_store_has_the_files_name(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "funds.xlsx") as book:
        for seed, name in enumerate(("North", "Sheet2")):
            bars(seed).c.rename("NAV").rename_axis("Date").to_excel(book, sheet_name=name)
    assert [read_file(path, ReadOptions(sheet=each)).series[0].name for each in "12"] == [
        "North",
        "funds Sheet2",
    ]
    assert read_file(path, ReadOptions(sheet="1", rename={"funds": "Mine"})).series[0].name == "Mine"
