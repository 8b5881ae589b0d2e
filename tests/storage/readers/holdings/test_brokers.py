"""The headers and the structure of brokers' exports, with made-up securities and numbers."""
# ruff: noqa: E501

import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.readers import StatementOptions, read_holdings

FIDELITY = """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,\
Today's Gain/Loss Dollar,Total Gain/Loss Percent,Percent Of Account,Cost Basis Total,Average Cost Basis,Type
Z1,Joint,MMXX**,HELD IN MONEY MARKET,,,,$300.25,,,2%,,,Cash,
Z1,Joint,900000AA1,NOTE 2.000% 01/15/31,10000,$97.50,$0.00,$9750.00,n/a,n/a,70%,n/a,n/a,Cash,
Z1,Joint,AAA,TOTAL STOCK MKT ETF,10,$200.00,-$2.00,$2000.00,-$20.00,+5%,14%,$1900.00,$190.00,Cash,
Z1,Joint,AAA,TOTAL STOCK MKT ETF,5,$200.00,-$2.00,$1000.00,-$10.00,+5%,7%,$950.00,$190.00,Margin,
Z1,Joint, -AAA250620C210,AAA JUN 20 2025 $210 CALL,-2,$1.50,$0.10,-$300.00,-$20.00,n/a,-2%,$400.00,$2.00,Margin,
Z1,Joint,Pending Activity,,,,-$50.00,,,,,,,,
22,Health,AAA,TOTAL STOCK MKT ETF,1.5,$200.00,-$2.00,$300.00,-$3.00,+5%,100%,$285.00,$190.00,Cash,

"This spreadsheet is for information only, and is no advice."

"Date downloaded 03/28/2024 10:44 AM ET"
"""
SCHWAB = """\
"Positions for All-Accounts as of 09:13 PM ET, 03/28/2024","","","","","",""
"","","","","","",""
"Individual ...111","","","","","",""
"Symbol","Description","Qty (Quantity)","Price","Price Chng $ (Price Change $)","Mkt Val (Market Value)","Cost Basis"
"AAA","A CORP","4","$250.00","-$6.00","$1,000.00","Incomplete"
"SSS","SHORT INC","-5","$40.00","$1.00","-$200.00","-$210.00"
"Cash & Cash Investments","--","--","--","--","$25.20","--"
"Account Total","--","--","--","--","$825.20","$547.00"
"","","","","","",""
"Roth ...222","","","","","",""
"Symbol","Description","Qty (Quantity)","Price","Price Chng $ (Price Change $)","Mkt Val (Market Value)","Cost Basis"
"AAA","A CORP","2","$250.00","-$6.00","$500.00","$400.00"
"NO NUMBER","ESCROW SHARES","30","N/A","N/A","N/A","N/A"
"Positions Total","--","--","--","--","$500.00","$400.00"
"""
VANGUARD = """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
11,TOTAL BOND MARKET ETF,BBB,10.000,74.30,743.00,

22,TOTAL BOND MARKET ETF,BBB,20.000,74.30,1486.00,
22,Money Market Fund,MMXX,0.22000,1.0,0.22000,


Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
11,12/29/2023,12/29/2023,Reinvestment,TOTAL BOND MARKET ETF,BBB,2.0,70.25,-140.5,


Plan Number,Plan Name,Fund Name,Shares,Price,Total Value,
0765,SOME PLAN,Total World Fund,2.000,122.15000000,244.30,


Account Number,Trade Date,Run Date,Transaction Activity,Investment Name,Share Price,Transaction Shares,Dollar Amount,
0765,09/08/2023,09/08/2023,111111,Total World,120.00,1.0,120.00,
"""
ETRADE = """\
Account Summary
Account,Net Account Value,Total Gain $,Total Gain %,Available For Withdrawal,Cash Purchasing Power
"Broker -1234",4710.00,0.00,0.00,10.00,10.00

View Summary - All Positions
Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change $,Change %,Qty #,Price Paid $,Day's Gain $,Total Gain $,Total Gain %,Value $
AAA,47.00,0.00,0.00,100.0000,46.00,0,100,2.17,4700.0000
     01/15/2022,47.00,0.00,0.00,100.0000,46.00,0,100,2.17,4700.0000
CASH,,,,,,,,,10.00,
TOTAL,47.00,0.00,0.00,100.0000,46.00,0,0,0,4710.0000,

Generated at Mar 28 2024 04:33 PM ET
"""
INTERACTIVE = """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 28, 2024"
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash ,900,800,0,800,-100
Net Asset Value,Data,Stock,3000,3100,0,3100,100
Net Asset Value,Data,Options,0,0,-300,-300,-300
Net Asset Value,Data,Total,3900,3900,-300,3600,-300
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Prior Price,Current Price
Mark-to-Market Performance Summary,Data,Stocks,AAA,10,10,190,200
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures
Cash Report,Data,Starting Cash,Base Currency Summary,900,900,0
Cash Report,Data,Ending Cash,Base Currency Summary,800,800,0
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Price,Cost Basis,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,EUR,EEE,-,20,1,45,900,50,1000,
Open Positions,Total,,Stocks,EUR,,,,,,900,,1000,
Open Positions,Total,,Stocks,USD,,,,,,990,,1100,
Open Positions,Data,Summary,Stocks,USD,AAA,-,10,1,185,1850,200,2000,
Open Positions,Data,Lot,Stocks,USD,AAA,"2023-01-05, 10:15:00",4,1,185,740,200,800,
Open Positions,Data,Lot,Stocks,USD,AAA,"2023-02-06, 10:15:00",6,1,185,1110,200,1200,
Open Positions,Total,,Stocks,USD,,,,,,1850,,2000,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Price,Cost Basis,Close Price,Value,Code
Open Positions,Data,Summary,Options,USD,AAA 21JUN24 210 C,-,-2,100,2,-400,1.5,-300,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds
Trades,Data,Order,Stocks,USD,AAA,"2024-03-05, 10:31:00",1,150.00,-150
"""
MORGAN = """\
Asset Class,Description,Ticker,CUSIP,Quantity,Base CCY,Local CCY,Price,Local Price,Pricing Date,Value,Local Value,Cost,\
Subscription Amount,Acquisition Date,Current Face Value
"Equity","A ETF","AAA","900000101","1.5","USD","","430.00","","01/05/2024 04:16:48 PM","645.00","","300","0","","0"
"Equity","B ETF","BBB","90000C102","2","USD","","58.50","","01/04/2024 04:10:36 PM","117.00","","40","0","","0"

FOOTNOTES
 M,"An M in the quantity marks a memo."
"""
MERRILL = """\
"COB Date","Security #","Symbol","CUSIP #","Security Description","Account #","Quantity","Price ($)","Value ($)","Accrued Interest ($)"
"3/28/2024","12345","FNDX","900000103","A FUND","99X-1","10,000","1.25","12,500.00","--"
"""
TIAA = """\
Data As of 03/28/2024,
Your Investments,Total Value,Last Price,Quantity,Change since last close ($)*,
FIRST PLAN,
Total balance: $1251.10,
Index Fund (IIIX),$906.10,$453.0500,2.0000,$5.00,
Total Bond Fund (BBBX),$345.00,$11.5000,30.0000,$1.00,
SECOND PLAN,
Total balance: $453.05,
Index Fund (IIIX),$453.05,$453.0500,1.0000,$2.50,
All Investments,$1704.15, , ,$8.50,
*The change can include contributions and withdrawals.,
"""
AMERIPRISE = """\
"BROKERAGE","ALL_ACCOUNTS"
,
"Total Asset Value","Brokerage Day Change","Total Cash & Equivalents"
"$3,005.00","UNCH","$5.00"
,
"Cash & Equivalents"
"Type","Account Name","Account Description","Mkt. Value"
"Cash","BROKERAGE","**** 1234","$5.00"
"Total Cash & Equivalents","","","$5.00"
,
"Alternative Investments"
"Symbol","Description","Account Name","Quantity","Mkt. Price","Mkt. Value","As Of"
"","Private Fund","BROKERAGE","1,000.00","$3.000","$3,000.00","2/1/2024"
"Total Alternative Investments","Total Alternative Investments","","","","$3,000.00",""
"""
AVANZA = """\
Kontonummer;Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);GAV;Valuta;Land;ISIN;Marknad;Typ
1234567;Verkstad B;VERK B;14;3506,60;247,70;247,70;SEK;SE;SE0000000010;XSTO;STOCK
1234567;Frukt Inc;FRKT;1;2388,20;2100,00;200,00;USD;US;US0000000010;XNAS;STOCK
"""
DEGIRO = """\
Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,Waarde in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR 12.30,"12,30"
CHIPS INC,XX0000000011,3,"110,00",USD 330.00,"304,15"
"""
INVESTOR = """\
Symbol,Name,Qty,Price,Market Value £,Book Cost
AAA,A Trust,10,"1,250.50p",£125.05,£100.00
BBB,B Inc,4,$100.00,£315.00,£300.00
,Totals,,,£440.05,£400.00
"""
DEPOT = """\
Depotübersicht vom 28.03.2024

ISIN;Wertpapiername;Stück/Nominale;Einheitskennzeichen;Einstandskurs;Währung;Bewertungskurs;Währung;Kurswert;Währung
XX0000000011;Welt ETF;12,5;Stück;80,00;EUR;100,40;EUR;1.255,00;EUR
XX0000000022;Anleihe 2031;5.000;EUR;99,00;%;97,50;%;4.875,00;EUR
;Depot-Gesamtwert;;;;;;;6.130,00;EUR
"""
UNKNOWN = """\
Értékpapír;Darab;Bekerülés;Árfolyam;Ráfordítás;Összeg;Eredmény
Alfa;12;410,50;455,25;4926,00;5463,00;537,00
Béta;80;61,20;58,10;4896,00;4648,00;-248,00
Mindösszesen;;;;9822,00;10111,00;289,00
"""
CASES = {
    "FIDELITY": {
        "MMXX**": 300.25,
        "900000AA1": 9750,
        "AAA": 3300,
        "-AAA250620C210": -300,
        "Pending Activity": -50,
    },
    "SCHWAB": {"AAA": 1500, "SSS": -200, "Cash & Cash Investments": 25.2},
    "VANGUARD": {"BBB": 2229, "MMXX": 0.22, "Total World Fund": 244.3},
    "ETRADE": {"AAA": 4700, "CASH": 10},
    "INTERACTIVE": {"EEE": 1100, "AAA": 2000, "AAA 21JUN24 210 C": -300, "Cash": 800},
    "MORGAN": {"AAA": 645, "BBB": 117},
    "MERRILL": {"FNDX": 12500},
    "TIAA": {"Index Fund (IIIX)": 1359.15, "Total Bond Fund (BBBX)": 345},
    "AMERIPRISE": {"Private Fund": 3000, "Cash": 5},
    "AVANZA": {"Verkstad B": 3506.6, "Frukt Inc": 2388.2},
    "DEGIRO": {"CASH & CASH FUND & FTX CASH (EUR)": 12.3, "CHIPS INC": 304.15},
    "INVESTOR": {"AAA": 125.05, "BBB": 315},
    "DEPOT": {"Welt ETF": 1255, "Anleihe 2031": 4875},
    "UNKNOWN": {"Alfa": 5463, "Béta": 4648},
}


@pytest.mark.parametrize("broker", CASES)
def test_each_layout_gives_its_positions(file, broker):
    statement = read_holdings(file(globals()[broker]))
    assert statement.values == pytest.approx(CASES[broker])
    assert statement.stated_total in (None, pytest.approx(sum(CASES[broker].values())))
    assert len(statement.warnings) == (broker in ("SCHWAB", "AVANZA", "UNKNOWN")), statement.warnings
    for each in (each for each in statement.positions if each.price and each.units):
        assert each.units * each.price == pytest.approx(each.value)


@pytest.mark.parametrize(
    ("broker", "account", "value"), [("FIDELITY", "health", 300), ("SCHWAB", "222", 500)]
)
def test_one_account_can_be_chosen(file, broker, account, value):
    path = file(globals()[broker])
    assert read_holdings(path, StatementOptions(accounts=(account,))).values == {"AAA": value}
    with pytest.raises(DataError, match="no account 'other'"):
        read_holdings(path, StatementOptions(accounts=("other",)))


@pytest.mark.parametrize(
    ("text", "message", "options", "values"),
    [
        (
            "name,nominal,price\nBond,1000,98.5\nCash,50,1\n",
            "--prices percent",
            {"prices": "percent"},
            [985, 50],
        ),
        (
            "name,x,y\nA,12.5,60\nB,3,40\n",
            "'name', 'x', 'y': no column for the value",
            {"columns": {"value": "y"}},
            [60, 40],
        ),
        (
            "n;q;a;b;c;d\nA;2;5;10;7;14\nB;3;4;12;6;18\n",
            "'b', 'd' could each",
            {"columns": {"value": "6"}},
            [14, 18],
        ),
        ("name;value\nA;1.000\nB;2.500\n", "--decimal", {"decimal": "comma"}, [1000, 2500]),
        ("name,units,value\nA,2,10\n\nkind,value\nGold,7\n", "--table", {"tables": (1, 2)}, [10, 7]),
        (
            "date,symbol,quantity,price,amount\n2024-01-05,A,2,5,10\n2024-02-05,B,3,4,12\n",
            "as transactions have",
            {"columns": {"value": "amount"}},
            [10, 12],
        ),
    ],
)
def test_what_is_open_is_refused_with_the_option_that_settles_it(file, text, message, options, values):
    with pytest.raises(DataError, match=message):
        read_holdings(file(text))
    assert list(read_holdings(file(text), StatementOptions(**options)).values.values()) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VANGUARD.split("\n\n\n")[1], "transactions, which are not holdings"),
        (SCHWAB.replace("$825.20", "$925.20"), "the total is 925.20, but the rows above it add up to 825.20"),
        ("asset,value\nA,100\nB,12.5 k\n", "'12.5 k' has 'k' beside the number"),
        ("symbol,quantity,price\nA 06/20/2025 50.00 P,2,1.35\n", "looks like an option"),
        ("asset,value\nA,100\nB,unknown\nC,5\n", r"'B' has no value \('unknown'\)"),
    ],
)
def test_a_refusal_quotes_what_it_saw(file, text, message):
    with pytest.raises(DataError, match=message):
        read_holdings(file(text))


def test_a_sheet_and_an_encoding_can_be_named(file, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name, value in (("March", 1.5), ("April", 2.5)):
            pd.DataFrame({"asset": ["A"], "value": [value]}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(DataError, match="--sheet"):
        read_holdings(path)
    assert read_holdings(path, StatementOptions(sheet="april")).values == {"A": 2.5}
    polish = file("asset,value\nZłoto,5\n", "iso8859-2")
    assert read_holdings(polish, StatementOptions(encoding="iso8859-2")).values == {"Złoto": 5}


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("黄金 国债 现金", "gbk"),
        ("沪深指数 货币基金", "gbk"),
        ("삼성전자 국고채 현금", "cp949"),
        ("日本株式 国債 現金", "cp932"),
        ("Золото Облигации", "cp1251"),
    ],
)
def test_names_in_other_scripts_are_not_garbled(file, names, encoding):
    text = "asset,value\n" + "".join(f"{name},{5 + at}\n" for at, name in enumerate(names.split()))
    assert list(read_holdings(file(text, encoding)).values) == names.split()


HEAD = "Symbol,Quantity,Price,Value\n"
LOTS = "Symbol,Acquired,Quantity,Price,Value\n"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (f"Kassa:,12.50\nÖsszesen:,67.50\n\n{HEAD}A,10,5.5,55\n", {"A": 55, "Cash": 12.5}),
        (f"Cash:,500\n\n{HEAD}A,10,50,500\n", {"A": 500, "Cash": 500}),
        (f"{HEAD}A,10,5.5,55\n\nCash balance,12.5\n", {"A": 55, "Cash balance": 12.5}),
        (
            f"{HEAD}A,,,\n01/02/2020,10,5,50\n03/04/2021,20,5,100\nB,,,\n03/04/2021,2,4,8\n",
            {"A": 150, "B": 8},
        ),
        (f"{LOTS}A,,30,5,150\n,01/02/2020,10,5,50\n,03/04/2021,20,5,100\n", {"A": 150}),
        (f"{LOTS}A,01/02/2019,30,5,150\nA,01/02/2020,10,5,50\nA,03/04/2021,20,5,100\n", {"A": 300}),
        (f"{HEAD}Equities,,,73.5\nA,10,6.5,65\nB,2,4.25,8.5\n", {"A": 65, "B": 8.5}),
        (f"{HEAD}A,10,6,60\nB,2,4,8\n\nAsset class,Value\nEquity,60\nBonds,8\n", {"A": 60, "B": 8}),
        (f"{HEAD}A,10,6,60\n\nSymbol,Side,Quantity,Limit Price,Value\nB,Buy,5,5.5,27.5\n", {"A": 60}),
        (
            f"{HEAD}A,10,6,60\n\nDatum,Name,Stück,Kurs,Wert\n2024-01-05,A,5,6,30\n2024-02-05,B,2,4,8\n",
            {"A": 60},
        ),
        (
            "Symbol,Long/Short,Quantity,Price,Value\nA,Long,10,6.5,65\nB,Short,2,4.25,8.5\n",
            {"A": 65, "B": -8.5},
        ),
        (
            "Name;Nominal;Kurs;Kurswert incl. Stückzinsen;Stückzinsen\nA;2000;98,25;1990,77;25,77\n",
            {"A": 1990.77},
        ),
        ("Symbol,Quantity,Price,Currency\nA,1000,72.5,GBX\nCash,500,1,GBP\n", {"A": 725, "Cash": 500}),
        ("asset,value\nStock,300\nBond,200\nCash,500\n", {"Stock": 300, "Bond": 200, "Cash": 500}),
        ("asset,value\n1306,300.5\nNA,200\n", {"1306": 300.5, "NA": 200}),
    ],
)
def test_rows_that_could_be_taken_for_something_else(file, text, values):
    assert read_holdings(file(text)).values == pytest.approx(values)
