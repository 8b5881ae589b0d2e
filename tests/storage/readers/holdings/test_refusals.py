"""A refusal shows the table as it was understood, and lines for the mandate that settle it."""

import json
import tomllib

import pytest
from typer.testing import CliRunner

from flows.cli import app
from lpm_model.errors import DataError
from storage.mandate.schema import Statement
from storage.readers import read_holdings

HEAD = "Name,Qty,Price,Value\n"


def refusal(path):
    with pytest.raises(DataError) as caught:
        read_holdings(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause", "values"),
    [
        ("Name,Qty,Price,Market Value,Value CHF\nA,2,30,60,54\nB,5,11,55,53\n", "could each be", [54, 53]),
        ('name,"x ""1"""\nA,12.5\nB,3\n', "no column for the value", [12.5, 3]),
        ("name;value\nA;1.000\nB;2.500\n", "thousands mark", [1000, 2500]),
        ("name,nominal,price\nBond,1000,98.5\n", "percent of par", [985]),
        ("name;nominal;price\nBond;1.000;98\n", "thousands mark", [980]),
        (f"{HEAD}A,10,5,57\n", "make 50.00", [57]),
        (f"{HEAD}A,10,5,50\nB,3,,\n", "has no value", [50]),
        (f"{HEAD}Total,,,70\nA,10,5,50\n", "rows below it add up to 50.00", [50]),
        (f"{HEAD}A,10,5,50\nA,2,5,10\n", "listed twice", [60]),
        (f"Nr,{HEAD}71,A,10,5,50\n72,A,2,5,10\n", "listed twice", [60]),
        (f"FX,{HEAD}1,A,10,5,50\n1.1,B,2,5,10\n", "has an exchange rate", [50, 10]),
        ("name,value,currency\nA,60,USD\nB,40,EUR\n", "one currency", [60, 40]),
        (f"{HEAD}A,2,5,10\n\nkind,value\nGold,7\n", "more holdings or a summary", [10]),
        ("date,symbol,quantity,price\n2024-01-05,A,2,5\n2024-02-05,B,3,4\n", "several dates", [10, 12]),
        (
            f"Account,{HEAD}All,A,3,5,15\nX,A,1,5,5\nY,A,2,5,10\nAll,B,4,2,8\nX,B,1,2,2\n",
            "but 'B' on row 5 is not",
            [15, 2],
        ),
    ],
)
def test_the_lines_that_a_refusal_prints_settle_it(file, text, cause, values):
    message = refusal(path := file(text))
    assert cause in message and "as understood" in message
    keys = tomllib.loads(message[message.index("[statement]") :])["statement"]
    assert list(read_holdings(path, Statement(**keys).options).values.values()) == values


def test_it_shows_each_columns_role_and_first_cells(file):
    lines = [line.split() for line in refusal(file(f"Note,{HEAD}x,A,10,5,57\n")).splitlines()]
    for shown in ("1 Note - x", "2 Name name A", "3 Qty units 10", "4 Price price 5", "5 Value value 57"):
        assert shown.split() in lines


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,Name,Qty,Price,Value\n2024-01-31,A,3,5,15\n2024-02-29,A,3,5,15\n", "listed twice"),
        (
            "Symbol,Current Price,Date,Trade Date,Purchase Price,Quantity,Transaction Type\n"
            "A,5.5,2024/03/28,20231206,4,2,SELL\nA,5.5,2024/03/28,20230106,3,2,BUY\n",
            "transactions",
        ),
    ],
)
def test_histories_are_no_lots(file, text, cause):
    assert cause in refusal(file(text))


def test_rows_are_skipped_by_a_cell_or_a_number(file):
    path = file(f"{HEAD}A,10,5,50\nMemo,,,7\nB,1,5,9\n")
    words = ["read", "--holdings", str(path), "--skip", "memo", "--skip", "4", "--json"]
    found = json.loads(CliRunner().invoke(app, words).stdout)
    assert (found["values"], [each["first"] for each in found["left_out"]]) == ({"A": 50}, [3, 4])
    assert Statement(skip=["Memo", 4]).options.skip == ["Memo", "4"]
