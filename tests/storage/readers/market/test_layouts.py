"""The shapes in which vendors write one history, and what is refused or warned of."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.readers import ReadOptions, decode_text, expand, read_file
from storage.readers.formats import sizes

DAYS = pd.bdate_range("2023-01-02", periods=40)
MONTHS = pd.date_range("2020-01-31", periods=24, freq="ME")
_RANDOM = np.random.default_rng(0)
P, Q = ((start * np.exp(_RANDOM.normal(0, 0.01, 40).cumsum())).round(2) for start in (1200, 50))
R = _RANDOM.normal(0.005, 0.04, 24).round(4)


def daily(head, row):
    return "\n".join([head, *(row.format(d=d, p=p, q=q) for d, p, q in zip(DAYS, P, Q, strict=True))])


def monthly(head, row):
    rows = (
        row.format(d=d, r=r, c=round(r * 100, 2), y=4 + d.month / 100) for d, r in zip(MONTHS, R, strict=True)
    )
    return "\n".join([head, *rows])


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (path := tmp_path / "fund.csv").write_text(text, encoding="utf-8")
        return read_file(path, ReadOptions(**options))

    return run


def assert_values(reading, expected):
    assert [series.name for series in reading.series] == list(expected)
    for series in reading.series:
        np.testing.assert_allclose(series.values, expected[series.name], rtol=1e-12)


ONE, TWO = {"fund": P}, {"A": P, "B": Q}


@pytest.mark.parametrize(
    ("head", "row", "expected"),
    [
        ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>", "A,D,{d:%Y%m%d},000000,{q},{p},9", {"A": P}),
        ("Data,Otwarcie,Najwyższy,Zamknięcie,Wolumen", "{d:%Y-%m-%d},{q},{q},{p},12", ONE),
        ("Date,Close/Last,Volume,Open", "{d:%m/%d/%Y},${p},12,${q}", ONE),
        ("date,close,adjClose,adjOpen,divCash", "{d:%Y-%m-%d}T00:00:00.000Z,{q},{p},{q},0.0", ONE),
        ("date,1. open,4. close,5. adjusted close", "{d:%Y-%m-%d},{q},{q},{p}", ONE),
        ("date\touv\tclot\tvol\tdevise\t", "{d:%d/%m/%Y} 00:00\t{q}\t{p}\t9\tEUR\t", ONE),
        ('Launch,"May 15, 2000"\n\nAs Of,NAV per Share,Ex-Dividends', '"{d:%b %d, %Y}",{p},--', ONE),
        ("KEY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS", "A,{d:%Y-%m-%d},{p},A,4", {"A": P}),
        (";A;A_FLAGS\nEinheit;Punkte;\nStand vom;01.03.2023 10:11:12;", "{d:%Y-%m-%d};{p};", {"A": P}),
        ("Security,A\nStart Date,1/2/2023\n\nDate,PX_LAST,PX_VOLUME", "{d:%m/%d/%Y},{p},9", {"A": P}),
        (",A.Open,A.Close,A.Adjusted", "{d:%Y-%m-%d},{q},{q},{p}", {"A": P}),
        ("Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,", "{d:%Y-%m-%d},{q},{p},{p},{q}", TWO),
        (",Close,,Open,\nDate,A,B,A,B", "{d:%Y-%m-%d},{p},{q},{q},{p}", TWO),
        ("A,,,B,\nDate,PX_LAST,,Date,PX_LAST", "{d:%Y-%m-%d},{p},,{d:%Y-%m-%d},{q}", TWO),
        ("when,what,x", "{d:%Y-%m-%d},A,{p}\n{d:%Y-%m-%d},B,{q}", TWO),
        ("Date,A,B\n,USD,EUR", "{d:%Y-%m-%d},{p},{q}", TWO),
        ("B,A,Date", "{q},{p},{d:%Y%m%d}", {"B": Q, "A": P}),
        ("Date  A  B", "{d:%Y-%m-%d}   {p}  {q}", TWO),
        ("Date,Value,Growth", "{d:%Y-%m-%d},{p},{q}", {"Value": P, "Growth": Q}),
        ("Date,High Yield,Low Vol", "{d:%Y-%m-%d},{p},{q}", {"High Yield": P, "Low Vol": Q}),
        ("日付,7203,6758", "{d.year}年{d.month}月{d.day}日,{p},{q}", {"7203": P, "6758": Q}),
    ],
)
def test_daily_prices(read, head, row, expected):
    reading = read(daily(head, row))
    assert_values(reading, expected)
    np.testing.assert_array_equal(reading.series[0].dates, DAYS.to_numpy().astype("M8[D]"))


@pytest.mark.parametrize(
    "text",
    [
        monthly("Year,Month,fund", "{d.year},{d.month},{r:.2%}"),
        monthly("Month,fund", "{d:%b-%y},{r}"),
        monthly("Date,fund", "01/{d:%m/%Y},{c}"),
        f"Name,{','.join(MONTHS.strftime('%Y-%m'))}\nfund,{','.join(map(str, R))}",
        f"Year,{','.join(MONTHS[:12].strftime('%b'))},YTD\n2020,{','.join(map(str, R[:13]))}\n"
        f"2021,{','.join(map(str, R[12:]))},0.1",
    ],
)
def test_monthly_returns_belong_to_their_months(read, text):
    reading = read(text)
    assert_values(reading, {"fund": R})
    np.testing.assert_array_equal(reading.series[0].dates, MONTHS.to_numpy().astype("M8[D]"))


def test_assets_side_by_side_keep_their_own_dates(read):
    first, second = read(daily("Date,A,Date,B", "{d:%Y-%m-%d},{p},2017-{d:%m-%d},{q}")).series
    assert (str(first.dates[0]), str(second.dates[0])) == ("2023-01-02", "2017-01-02")


def test_typed_containers(tmp_path):
    frame = pd.DataFrame(TWO, DAYS)
    frame.to_parquet(tmp_path / "index.parquet")
    frame.tz_localize("Asia/Tokyo").to_parquet(tmp_path / "zone.parquet")
    frame.tz_localize("Europe/Berlin").tz_convert("UTC").to_parquet(tmp_path / "utc.parquet")
    pd.concat({"Open": frame * 2, "Close": frame}, axis=1).to_excel(tmp_path / "levels.xlsx")
    frame.rename_axis("Date").reset_index().to_html(tmp_path / "page.xls", index=False)
    (tmp_path / "notes.pdf").write_text("not data")
    files = expand([tmp_path, str(tmp_path / "*.parquet")])
    assert len(files) == 5
    for path in files:
        reading = read_file(path)
        assert_values(reading, TWO)
        assert str(reading.series[0].dates[0]) == "2023-01-02"


CLEAN = daily("Date,A,B", "{d:%Y-%m-%d},{p},{q}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(f"{P[3]}", "0"), r"row 5, column 'A': 0 on 2023-01-05 is not a price"),
        (CLEAN.replace(f"{P[3]}", "-3"), r"row 5, column 'A'"),
        (CLEAN.replace(f"{P[3]}", "about 7"), r"row 5, column 'A': 'about 7' is not a number"),
        (CLEAN.replace(f"{P[3]}", "inf"), r"row 5, column 'A'"),
        (CLEAN.replace(f"{P[3]}", f"{P[3]:,}"), r"row 5: the row has 4 fields"),
        (CLEAN.replace(f"{P[3]},", ""), r"row 5: the row has 2 fields"),
        (CLEAN.replace("2023-01-05", "2023-02-30"), r"row 5, column 1: '2023-02-30' is not a date"),
        (CLEAN.replace("2023-01-05", ""), r"row 5, column 1: the row has numbers but no date"),
        (CLEAN.replace("2023-01-05", "2023-01-04"), r"row 5, column 'A'.* two values for 2023-01-04.* row 4"),
        (CLEAN.replace("A,B", "A,A"), "both 'A'"),
        (monthly("Date,A", "{d:%Y%m},{r}").replace(f"{R[5]}", "-1.5"), "row 7, column 'A'.*below -100%"),
        (monthly("Date,A,B", "{d:%Y%m},{r},{c}"), "--units"),
        (monthly("Date,A,B", "{d:%Y%m},{r},{y}"), "'B'.*yields among returns"),
        (monthly("Date,A,B", "{d:%Y%m},{r},10{y}"), "mixes kinds"),
        (monthly("Date,A,US10Y", "{d:%Y%m},10{y},{y}"), "mixes kinds"),
        (monthly("Date,A", "{d:%Y%m},{y}"), "--kind yields"),
        ("Date,A\n01/02/2024,100\n01/03/2024,101\n01/04/2024,102", "--dates dmy or --dates mdy"),
        ("Date;A\n2024-01-02;998\n2024-01-03;1.002\n2024-01-04;1.010", "--decimal"),
        (
            "Date,A\n" + "".join(f"{year}-12-31,{year}\n" for year in range(2000, 2018, 2)),
            "days apart",
        ),
        ("Date,A\n2024-11-01,100\n2024-12-01,101\n15/01/2024,102\n16/01/2024,101", "probably swapped"),
        ("PERMNO,RET\n10107,0.01\n10107,-0.02\n10107,0.03", "no rows with a date"),
        ("", "is empty"),
        ("Date,A,B\n", "no rows with a date"),
        ('{"Note": "Too many requests"}', "is JSON"),
    ],
)
def test_refusals_name_the_place_or_the_option(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_bars_under_unknown_names_do_not_pass_for_four_assets(read):
    opens = np.roll(P, 1)
    bars = pd.DataFrame(
        {"w": opens, "x": np.maximum(P, opens) + 1, "y": np.minimum(P, opens) - 1, "z": P}, DAYS
    )
    assert_values(read(bars.to_csv()), {"fund": P})
    assert_values(read(bars.to_csv(), columns=("Z",), rename={"z": "Fund"}), {"Fund": P})


def test_options_settle_what_is_open(read):
    text = "Date;A\n01/02/2024;998\n01/03/2024;1.002\n01/04/2024;1.010"
    series = read(text, dates="dmy", decimal="comma").series[0]
    assert (series.frequency, series.values.tolist()) == ("monthly", [998, 1002, 1010])
    assert read(text, dates="mdy", decimal="comma").series[0].frequency == "daily"
    assert_values(read(CLEAN, columns=("b, a",)), TWO)
    assert_values(read(daily("Date,Close,Adj Close", "{d:%Y%m%d},{p},{q}"), columns=("Close",)), ONE)
    assert_values(read(monthly("Date,A", "{d:%Y%m},{r}"), units="log"), {"A": np.expm1(R)})
    assert_values(read(f"{CLEAN}\n\nOthers\n{daily('Date,C', '{d:%Y-%m-%d},{q}')}", table=2), {"C": Q})
    bars = monthly("Date,Open,Close", "{d:%Y-%m}-01,10{y},10{y}")
    assert "--dated start" in read(bars).warnings[0]
    assert str(read(bars, dated="start").series[0].dates[0]) == "2020-01-31"


def test_splits_stale_prices_and_gaps_are_warned_of(read):
    frame = pd.DataFrame({"Split": np.where(np.arange(40) < 20, P, P / 2), "Stale": Q, "Gap": Q}, DAYS)
    frame.iloc[10:30, 1], frame.iloc[5:20, 2] = Q[10], np.nan
    split, stale, gap = read(frame.to_csv()).warnings
    assert "'Split' moves -50% on 2023-01-30 (row 22)" in split
    assert "'Stale' does not move for 19 observations" in stale
    assert "'Gap' has a gap between 2023-01-06 and 2023-01-30" in gap
    assert read(CLEAN).warnings == ()


def test_sizes_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_BYTES", 50_000)
    content = b"0" * 60_000
    (tmp_path / "a.csv").write_bytes(content)
    (tmp_path / "b.gz").write_bytes(gzip.compress(content))
    (tmp_path / "c.csv").write_text("," * 30_000)
    with zipfile.ZipFile(tmp_path / "d.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("d.csv", content)
    for name in ("a.csv", "b.gz", "c.csv", "d.zip"):
        with pytest.raises(DataError, match="the limit of"):
            read_file(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("é€", "utf-8-sig"),
        ("日経", "utf-16"),
        ("Société", "cp1252"),
        ("Żabka", "cp1250"),
        ("日経平均", "cp932"),
    ],
)
def test_text_is_decoded(text, encoding):
    assert decode_text(f'name = "{text}"\r\n'.encode(encoding), "mandate") == f'name = "{text}"\n'


def test_a_stray_byte_does_not_garble_the_other_names():
    with pytest.raises(DataError, match="row 2"):
        decode_text("Société\n".encode() + b"Bu\xeb", "mandate")


def test_a_blank_daily_return_is_warned_of(read):
    returns = pd.Series(P, DAYS, name="A").pct_change()
    assert read(returns.to_csv()).warnings == ()
    assert "no return for 'A'" in read(returns.mask(DAYS[7] == DAYS).to_csv()).warnings[0]


def test_excel_2003_xml_with_several_sheets(read):
    rows = "".join(
        "<Row>" + "".join(f"<Cell><Data>{cell}</Data></Cell>" for cell in line.split(",")) + "</Row>"
        for line in CLEAN.splitlines()
    )
    sheets = "".join(
        f'<Worksheet ss:Name="{name}"><Table>{rows}</Table></Worksheet>' for name in ("Old", "New")
    )
    text = f'<?xml version="1.0"?><Workbook>{sheets}</Workbook>'
    with pytest.raises(DataError, match="--sheet"):
        read(text)
    assert_values(read(text, sheet="new"), TWO)
