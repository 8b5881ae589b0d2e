"""Statements after a person or a spreadsheet has been at them."""

import pytest

from lpm_model.errors import DataError
from storage.mandate.naming import owner_of
from storage.readers import read_holdings

PLAIN = "Symbol,Quantity,Price,Value\n"
A, B = "A,10,35.5,355\n", "B,100,4.7,470\n"
BOTH = {"A": 355, "B": 470}
SECTIONED = "Statement,Header,Field Name,Field Value\nStatement,Data,Title,Activity\n"


def assert_reads(path, values):
    found = read_holdings(path)
    assert found.values == pytest.approx(values)
    assert not found.warnings


@pytest.mark.parametrize("other", ["nrth", "NRTH.", "ＮＲＴＨ", "NRTH*"])
@pytest.mark.parametrize("between", ["", f"\nJoint\n{PLAIN}"], ids=["one table", "two"])
def test_a_name_in_another_spelling_is_one_security(file, other, between):
    assert_reads(file(f"IRA\n{PLAIN}{other},10,5.5,55\n{between}NRTH,30,5.5,165\n"), {"NRTH": 220})


def test_at_another_price_it_is_another_security(file):
    assert_reads(file(f"{PLAIN}BP,10,35.5,355\nBP.,100,4.7,470\n"), {"BP": 355, "BP.": 470})


def test_a_name_in_full_width_letters_finds_its_asset(file):
    (held,) = read_holdings(file(f"{PLAIN}ＮＲＴＨ,10,5.5,55\n")).positions
    assert owner_of(held, ["Bonds", "Shares"], {"Shares": ["nrth"]}, None) == ("Shares", 0)


@pytest.mark.parametrize(
    "text",
    [
        f"{PLAIN}{A}{B}Total,110,40.2,825\n",
        f"{PLAIN}{A}01/02/2020,4,35.5,142\n03/14/2021,6,35.5,213\n{B}Total,120,111.2,1180\n",
        f"{PLAIN}{A}{B}Subtotal,,,825\nTotal,110,40.2,1650\n",
        f"{PLAIN}{A}{B}Total,110,40.2,\n",
        f"Class,{PLAIN}Shares,{A}Shares,{B}Total,,110,40.2,825\n",
    ],
)
def test_a_sum_of_every_column_is_left_out_though_it_counts_lots_and_totals(file, text):
    assert_reads(file(text), BOTH)


@pytest.mark.parametrize("total", ["110,,925", "110,40.2,925", "120,50.2,925"])
def test_a_total_that_shows_a_missing_row_is_still_refused(file, total):
    with pytest.raises(DataError, match=r"the total is 925\.00, but the rows above it add up to 825\.00"):
        read_holdings(file(f"{PLAIN}{A}{B}Total,{total}\n"))


def test_a_company_may_be_called_total(file):
    assert_reads(file(f"{PLAIN}{A}TOTAL,100,4.7,470\n"), {"A": 355, "TOTAL": 470})


@pytest.mark.parametrize("account", ["MULTI", "Multiple", "2 accounts"])
def test_a_row_for_several_accounts_is_their_sum(file, account):
    text = f"Account,{PLAIN}U1,A,4,35.5,142\nU2,A,6,35.5,213\n{account},{A}U1,{B}"
    assert_reads(file(text), BOTH)


def test_an_account_may_be_called_multi_asset(file):
    assert_reads(file(f"Account,{PLAIN}Multi Asset,{A}IRA,{A}"), {"A": 710})


@pytest.mark.parametrize(
    "text",
    [
        ",,Local,,Base,\nName,Quantity,Price,Value,Price,Value\nA,10,35.5,355,35.5,355\nB,100,5.1,510,4.7,470\n",
        ",,Market Value,\nName,Ccy,Local,Base\nA,EUR,355,355\nB,USD,510,470\n",
        ",,Value,,Cost,\nName,Ccy,Local,Base,Local,Base\nA,EUR,355,355,300,300\nB,USD,510,470,400,380\n",
        ",,Book\nName,Quantity,Value,Market Value\nA,10,300,355\nB,100,380,470\n",
    ],
)
def test_a_merged_cell_above_the_header_is_part_of_it(file, text):
    assert read_holdings(file(text)).values == BOTH


def test_so_a_book_value_is_not_taken_for_the_value(file):
    with pytest.raises(DataError, match="'Book Value': no column for the value"):
        read_holdings(file(",Number of,Book\nSecurity,Shares,Value\nA,10,300\nB,100,380\n"))


@pytest.mark.parametrize(
    "above", ["140.5,Cash\n", "825,Stock value:\n140.5,Total cash:\n965.5,Total value:\n", "140.5\n965.5\n"]
)
def test_cash_above_the_table_may_have_its_label_after_it_or_none(file, above):
    assert_reads(file(f"{above}\n{PLAIN}{A}{B}"), BOTH | {"Cash": 140.5})


@pytest.mark.parametrize(
    "text",
    [
        f"{PLAIN}A\0\0,10,35.5,355\n{B}",
        f"{SECTIONED}Value,Price,Quantity,Symbol\n355,35.5,10,A\n470,4.7,100,B\n",
        "".join(f'"{line}";""\n' for line in f"{PLAIN}{A}{B}".split()),
        "".join(f";{line}\n" for line in f"{PLAIN}{A}{B}".split()),
        f"Kind,{PLAIN}Shares,{A}Shares,{B}Rates,,,,\nDollar,158.77,,,\n",
    ],
    ids=["padded", "outside the sections", "quoted", "second column", "rates below"],
)
def test_other_ways_of_saving(file, text):
    assert_reads(file(text), BOTH)


def test_a_tab_in_the_only_row_is_not_its_separator(file):
    assert_reads(file("Name;Units;Price;Value\nA\tB;10;35,50;355,00\n"), {"A B": 355})


@pytest.mark.parametrize("lost", ["\0" * 2, "\0" * 512 + "0\n", "\0" * 512 + "\n"], ids=len)
def test_a_file_whose_end_was_lost_is_refused(file, lost):
    with pytest.raises(DataError, match="is damaged"):
        read_holdings(file(f"{PLAIN}{A * 200}B,100,4.7,47{lost}"))


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Name,Units,Price,Currency\nA,10,$9315,ZAc\n", "ZAC"),
        ("Name,Units,Price (pence)\nA,10,$1250\n", "GBX"),
    ],
)
def test_a_currency_sign_against_a_minor_unit_is_refused(file, text, unit):
    with pytest.raises(DataError, match=f"row 2.* has the sign of one currency.* as {unit}"):
        read_holdings(file(text))
