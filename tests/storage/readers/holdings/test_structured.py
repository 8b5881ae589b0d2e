"""OFX, QFX and Flex XML, with made-up securities and numbers."""

import gzip
import re

import pytest

from lpm_model.errors import DataError
from storage.readers import StatementOptions, read_file, read_holdings


def position(code, units, price, value, more="<POSTYPE>LONG"):
    figures = f"<UNITS>{units}<UNITPRICE>{price}<MKTVAL>{value}"
    return f"<POSSTOCK><INVPOS><SECID><UNIQUEID>{code}</SECID>{figures}{more}</INVPOS></POSSTOCK>\n"


def account(number, positions, cash=0, day=20240328, margin=0):
    return (
        f"<INVSTMTRS><DTASOF>{day}<CURDEF>USD<INVACCTFROM><ACCTID>{number}</INVACCTFROM>"
        "<INVTRANLIST><BUYSTOCK><SECID><UNIQUEID>1</SECID><UNITS>9<UNITPRICE>9</BUYSTOCK></INVTRANLIST>"
        f"<INVPOSLIST>{positions}</INVPOSLIST><INVBAL><AVAILCASH>{cash}<MARGINBALANCE>{margin}</INVBAL></INVSTMTRS>"
    )


def ofx(*accounts):
    names = "<SECINFO><SECID><UNIQUEID>1</SECID><SECNAME>A &amp; Co<TICKER>AAA</SECINFO>"
    names += "<SECINFO><SECID><UNIQUEID>2</SECID><SECNAME>Note 2031</SECINFO>"
    return f"OFXHEADER:100\nDATA:OFXSGML\n\n<OFX>{''.join(accounts)}<SECLIST>{names}</SECLIST></OFX>"


def as_xml(text):
    body = re.sub(r"<(\w+)>([^<\n]+)", r"\n  <\1>\2</\1>", text[text.index("<") :])
    return f'<?xml version="1.0"?>\n<?OFX OFXHEADER="200"?>\n<!-- <INVPOS> -->{body}'


SHARES = position(1, 10, "20,5", "+000205.00")
RATE = "<CURRATE>1.1<CURSYM>EUR"


@pytest.mark.parametrize("form", [str, as_xml])
@pytest.mark.parametrize(
    ("text", "values"),
    [
        (
            ofx(account(7, SHARES + position(2, 1000, 97.5, 975), 12.5)),
            {"AAA": 205, "Note 2031": 975, "Cash": 12.5},
        ),
        (ofx(account(7, SHARES, 1), account(8, SHARES, 2)), {"AAA": 410, "Cash": 3}),
        (ofx(account(7, SHARES, 1), account(7, SHARES * 2, 2, day=20240228)), {"AAA": 205, "Cash": 1}),
        (ofx(account(7, position(1, 10, 2, 20, "<POSTYPE>SHORT"), 50)), {"AAA": -20, "Cash": 50}),
        (ofx(account(7, position(1, 10, 2, 20, f"<CURRENCY>{RATE}</CURRENCY>"))), {"AAA": 22}),
        (ofx(account(7, position(1, 10, 2, 20, f"<ORIGCURRENCY>{RATE}</ORIGCURRENCY>"))), {"AAA": 20}),
        (ofx(account(7, position(3, 80.5, 1, 80.5), 80.5)), {"3": 80.5}),
    ],
)
def test_ofx_positions(file, form, text, values):
    found = read_holdings(file(form(text)))
    assert (found.values, found.warnings) == (pytest.approx(values), ())
    for name, price in found.prices.items():
        assert found.units[name] * price == pytest.approx(values[name])


def test_an_ofx_account_can_be_chosen_and_a_margin_balance_is_named(tmp_path):
    path = tmp_path / "download.qfx.gz"
    path.write_bytes(gzip.compress(ofx(account(7, SHARES, 1), account(8, SHARES, 2, margin=-50)).encode()))
    found = read_holdings(path, StatementOptions(accounts=("8",)))
    assert (found.values, found.positions[0].labels) == ({"AAA": 205, "Cash": 2}, ("AAA", "A & Co", "1"))
    assert "margin balance of -50.00" in found.warnings[0]


def held(symbol="AAA", currency="USD", rate=0.9, units=10, kind="STK", level="SUMMARY"):
    return (
        f'<OpenPosition currency="{currency}" fxRateToBase="{rate}" assetCategory="{kind}" symbol="{symbol}" '
        f'position="{units}" markPrice="20" positionValue="{20 * units}" levelOfDetail="{level}"/>\n'
    )


def cash(currency, amount):
    return f'<CashReportCurrency currency="{currency}" endingCash="{amount}"/>'


def statement(*parts, number="U1", day="2024-03-28"):
    head = f'<FlexStatement accountId="{number}" toDate="{day}"><AccountInformation currency="CHF"/>'
    return f"{head}{''.join(parts)}</FlexStatement>"


def flex(*statements):
    return f'<?xml version="1.0"?>\n<FlexQueryResponse>{"".join(statements)}</FlexQueryResponse>'


CASH = cash("BASE_SUMMARY", 19) + cash("CHF", 10) + cash("USD", 10)
LOTS = held(units=4, level="LOT") + held(units=6, level="LOT")
EQUITY = '<EquitySummaryByReportDateInBase reportDate="{}" cash="{}" total="{}" dividendAccruals="3"/>'


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (flex(statement(held(), CASH)), None),
        (flex(statement(held(), LOTS, CASH)), None),
        (flex(statement(LOTS, cash("CHF", 10), cash("USD", 10))), None),
        (flex(statement(held(units=4), CASH), statement(held(units=6), cash("CHF", 0), number="U2")), None),
        (flex(statement(held(), CASH), statement(held(units=99), CASH, day="2024-03-27")), None),
        (flex(statement(held(rate=""), CASH, '<ConversionRate fromCurrency="USD" rate="0.9"/>')), None),
        (flex(statement(held(), EQUITY.format(20240328, 19, 202), EQUITY.format(20240327, 5, 9))), None),
        (flex(statement(held(), EQUITY.format(20240328, 19, 302))), "statement_total_mismatch"),
        (flex(statement(held(), held("FUTURE", kind="FUT"), CASH)), "statement_part_left_out"),
    ],
)
def test_flex_positions_in_the_base_currency(file, text, code):
    found = read_holdings(file(text))
    assert found.values == pytest.approx({"AAA": 180, "Cash": 19})
    assert (found.positions[0].local, found.prices) == (("USD", 200), {"AAA": 18})
    assert [each.code for each in found.warnings] == ([code] if code else [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ofx(account(7, SHARES))[:-90], "cut short"),
        (ofx("<STMTRS><ACCTID>7</STMTRS>"), "transactions or balances only"),
        (ofx("<STATUS><SEVERITY>ERROR<MESSAGE>Closed</STATUS>"), "the error 'Closed'"),
        (ofx(account(7, position(1, "ten", 2, 20))), "line 4: UNITS is 'ten'"),
        (ofx(account(7, SHARES), "<SECINFO><UNIQUEID>1<TICKER>BBB</SECINFO>"), "have one identifier"),
        (flex(statement(held()))[:-30], "cut short"),
        (flex(statement("<Trades/>")), "Add Open Positions"),
        (flex(statement(held(rate=""), CASH)), "'CHF', 'USD', and no value in one currency"),
        (flex(statement(held("&a;"))).replace("\n", '<!DOCTYPE a [<!ENTITY a "A">]>', 1), "document type"),
        pytest.param(flex("<a/>" * 2_000_000), "may have 2,000,000", id="too large"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(file, text, message):
    with pytest.raises(DataError, match=message):
        read_holdings(file(text))


def test_a_statement_is_no_market_data(file):
    with pytest.raises(DataError, match=r"statement in OFX.*--holdings"):
        read_file(file(ofx(account(7, SHARES))))
