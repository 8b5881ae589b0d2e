"""Readings that the file's own arithmetic proves: currencies, scales, sums and lots."""

import pytest

from storage.readers import StatementOptions, read_holdings

PLAIN = "Symbol,Quantity,Price,Value\n"
ACCOUNTS = f"Account,{PLAIN}"
A, B = "A,165,10.5,1732.5\n", "B,10,5.5,55\n"
BOTH = {"A": 1732.5, "B": 55}
UNCHECKED = "statement_unchecked"


def assert_reads(path, values, *codes):
    found = read_holdings(path)
    assert found.values == pytest.approx(values, abs=0.011)
    assert [each.code for each in found.warnings] == list(codes)
    for each in (each for each in found.positions if each.price and each.units):
        assert each.units * each.price == pytest.approx(each.value, rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "Name,Qty,Price,Market Value,Value CHF\nA,10,50.5,505,505\nB,20,30.25,605,544.5\n",
        "Name,Ccy,Qty,Price,Value,Portfolio value\nA,CHF,10,50.5,505,505\nB,USD,20,30.25,605,544.5\n",
        "Name,Qty,Price,Market Value,FX,Value\nA,10,50.5,505,1,505\nB,20,30.25,605,0.9,544.5\n",
        "Name,Qty,Price,Market Value (USD),Value (CHF)\nA,10,50.5,,505\nB,20,30.25,605,544.5\n",
        "銘柄,数量,現在値,評価額[円],評価額[外貨]\nA,10,50.5,505,-\nB,20,30.25,544.5,605 USD\n",
        "名称,币种,数量,现价,市值,市值(人民币)\nA,人民币,10,50.5,505,505\nB,港币,20,30.25,605,544.5\n",
        "Symbol,Currency,FXRateToBase,Quantity,Price,Value\nA,CHF,1,10,50.5,505\nB,USD,0.9,20,30.25,605\n",
        "Symbol,Exchange rate,Quantity,Price,Value\nA,1,10,50.5,505\nB,0.9,20,30.25,605\nTotal,,,,1049.5\n",
        "Name,Qty,,Price,,Value\nA,10,€,50.5,€,505\nB,20,$,30.25,€,544.5\n",
        "Name;Stück;Kurs;Whg;Dev-Kurs;Wert\nA;10;50,5;Euro;;505\nB;20;4500;Yen;0,605;544,50\n",
        ",,Last,Market,Market\n,,Price,Value,Value\nName,Qty,(local),(local),(EUR)\nA,10,50.5,505,505\n"
        "B,20,30.25,605,544.5\n",
        "Name,Qty,Price,Wert,Value\nA,10,50.5,505,505\nB,20,27.225,544.5,544.5\n",
    ],
)
def test_the_value_is_the_one_in_the_home_currency(file, text):
    assert_reads(file(text), {"A": 505, "B": 544.5})


def test_rows_of_one_currency_that_agree_on_a_rate_are_converted_and_so_is_the_cash(file):
    text = (
        "Name,Qty,Price,Ccy,Value\nA,10,50.5,EUR,505\nB,20,30.25,USD,550\nC,22,30.25,USD,605\nCash,,,USD,90\n"
    )
    found = read_holdings(file(text), StatementOptions(converts=True))
    assert [each.by_currency for each in found.positions] == [(("EUR", own),) for own in (505, 550, 605, 90)]
    assert found.positions[1].local == ("USD", 605)


@pytest.mark.parametrize(
    ("text", "value", "codes"),
    [
        *(
            (f"Symbol,Quantity,Price,Currency\nA,200,9315,{code}\n", 18630, [UNCHECKED])
            for code in ("ZAc", "ILA", "USd")
        ),
        ("Symbol,Quantity,Price,Currency\nA,200,9315,KWF\n", 1863, [UNCHECKED]),
        ("Symbol,Quantity,Price\nA,200,9315c\n", 18630, [UNCHECKED]),
        ("Symbol,Quantity,Price,Currency,Value\nA,200,9315,ZAc,1863000\n", 18630, []),
        ("Symbol,Quantity,Price (c),Value\nA,200,9315,18630\n", 18630, []),
        ("ファンド名,保有口数,基準価額\nA,412000口,25000円\n", 1030000, [UNCHECKED]),
        ("銘柄,数量,取得単価,現在値,損益\nA,412000,20000,25000,+206000\n", 1030000, []),
        ('Fund,Units,"Price (per 10,000 units)"\nA,412000,25000\n', 1030000, [UNCHECKED]),
        ("Fund,Units,Price,Összeg\nA,412000,25000,1030000\n", 1030000, ["statement_value_guessed"]),
        ("Fund,Units,Price,Value\nA,412000,1250,515000\n", 515000, ["statement_factor_assumed"]),
        ("Name,Market value ($000)\nA,412.5\n", 412500, []),
        ("Name,Value,Összeg\nA,412.5,17\n", 412.5, [UNCHECKED]),
    ],
)
def test_prices_in_minor_units_or_for_many_units(file, text, value, codes):
    assert_reads(file(text), {"A": value}, *codes)


def test_a_total_of_every_column_is_no_position(file):
    text = "# Saved 2024-03-28 at 17:30\nSymbol,Quantity,Price\nA,165,10.5\nB,10,5.5\nTotal,175,16\n"
    assert_reads(file(text), BOTH, UNCHECKED)


def test_saying_how_prices_are_quoted_ends_the_warning(file):
    found = read_holdings(file("Fund,Units,Price\nA,412000,25000\n"), StatementOptions(prices="per_10000"))
    assert (found.values, found.warnings) == (pytest.approx({"A": 1030000}), ())
    assert UNCHECKED in [each.code for each in found.notes]


PARTS = "U1,A,120,10.5,1260\nU2,A,45,10.5,472.5\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{ACCOUNTS}{PARTS}All,{A}U1,{B}All,{B}Total,,,,1787.5\n",
        f"{ACCOUNTS}{PARTS},A Total,165,10.5,1732.5\nU1,{B}",
        f"{ACCOUNTS},{A}U1,,120,10.5,1260\nU2,,45,10.5,472.5\n,{B}U1,,10,5.5,55\n",
        f"{ACCOUNTS},{A},{B}{PARTS}U1,{B}",
        f"{ACCOUNTS},Shares,,,1787.5\n,{A}U1,{A},{B}U1,{B}",
        f"Holder,{PLAIN}{PARTS},{A}U1,{B}",
        f"All accounts\n{PLAIN}{A}{B}Total,,,1787.5\n\nIRA\n{PLAIN}A,120,10.5,1260\n{B}Total,,,1315\n\n"
        f"Joint\n{PLAIN}A,45,10.5,472.5\n",
        f"{PLAIN}{A}IRA,120,10.5,1260\nJoint,45,10.5,472.5\n{B}IRA,10,5.5,55\n",
    ],
)
def test_a_sum_beside_its_accounts_counts_once(file, text):
    assert_reads(file(text), BOTH)


def test_the_accounts_under_a_sum_can_be_chosen(file):
    path = file(f"{ACCOUNTS},{A}{PARTS}")
    assert read_holdings(path, StatementOptions(accounts=("U2",))).values == {"A": 472.5}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (f"{ACCOUNTS}U1,A,100,10.5,1050\nU2,A,100,10.5,1050\nU3,A,200,10.5,2100\n", {"A": 4200}),
        (f"{ACCOUNTS}U1,{A},{B},C,4,5.25,21\nU2,{B}", {"A": 1732.5, "B": 110, "C": 21}),
        (f"{ACCOUNTS}U1,{A}U1,Cash,,,25.5\nU2,Cash,,,25.5\n", {"A": 1732.5, "Cash": 51}),
        (f"{PLAIN}A,20,10.5,210\nB,10,10.5,105\nC,10,10.5,105\n", {"A": 210, "B": 105, "C": 105}),
        ("Name,Value\nA,125\nB,125\nC,75\nD,75\n", {"A": 125, "B": 125, "C": 75, "D": 75}),
        (
            "Name,Value\nA,500\nB,300\nC,200\nD,100\nE,100\n",
            {"A": 500, "B": 300, "C": 200, "D": 100, "E": 100},
        ),
    ],
)
def test_sums_that_meet_by_chance_are_positions(file, text, values):
    assert_reads(file(text), values)


@pytest.mark.parametrize(
    ("text", "values", "codes"),
    [
        (
            f"{PLAIN}Cash,,,8123.42\nChecking,,,1873.42\nSavings,,,6250\nShares,,,1787.5\n{A}{B}",
            {"Checking": 1873.42, "Savings": 6250} | BOTH,
            [],
        ),
        (
            f"{PLAIN}Total,,,6787.5\nLiquid,,,5000\nSavings,,,5000\nShares,,,1787.5\n{A}{B}",
            {"Savings": 5000} | BOTH,
            [],
        ),
        (f"{PLAIN}Shares,,,1787.5\nUS,,,1732.5\n{A}EU,,,55\n{B}Total,,,1787.5\n", BOTH, []),
        (f"{PLAIN}Shares,175,,1787.5\n{A}{B}Bonds,4,,140.44\nC,4,35.11,140.44\n", BOTH | {"C": 140.44}, []),
        ("Name,Value\nShares,1787.5\nA,1732.5\nB,55\nBonds,130.25\nC,130.25\n", BOTH | {"C": 130.25}, []),
        (f"{PLAIN}Shares,,,1787.5\n{A}{B}Banks,,,71.5\nC,,,71.5\nTotal,,,1859\n", BOTH | {"C": 71.5}, []),
        (
            "Name,Value\nShares,3000\nA,2000\nB,1000\nBonds,700\nC,300\nD,400\n",
            {"A": 2000, "B": 1000, "C": 300, "D": 400},
            ["statement_possible_total"],
        ),
    ],
)
def test_class_totals_above_their_rows(file, text, values, codes):
    assert_reads(file(text), values, *codes)


@pytest.mark.parametrize(
    ("text", "values", "codes"),
    [
        (
            "Symbol,Trade Date,Quantity,Price,Value\n"
            "A,20200105,30,5.5,165\nA,20210105,10,5.5,55\nA,20220105,20,5.5,110\n",
            {"A": 330},
            [],
        ),
        (
            "Symbol,Date,Quantity,Cost Price,Price\nA,2020-01-05,30,4,5.5\nA,2021-01-05,10,3,5.5\n",
            {"A": 220},
            [UNCHECKED],
        ),
        (
            "Symbol,Quantity,Price,Value,Date/Time\n"
            "A,30,5.5,165,2024-03-28 10:00\nB,10,6.5,65,2024-03-27 16:00\n",
            {"A": 165, "B": 65},
            [],
        ),
        (
            "Symbol,Current Price,Trade Date,Purchase Price,Quantity,Transaction Type\n"
            "A,5.5,20241206,4,2,BUY\nW,9,,,,\n",
            {"A": 11},
            ["statement_cell_blank", UNCHECKED],
        ),
    ],
)
def test_lots_and_quote_times_are_positions(file, text, values, codes):
    assert_reads(file(text), values, *codes)
