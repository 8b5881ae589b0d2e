import pandas as pd
import pytest

from lpm_model.errors import DataError
from storage.files import table_csv
from storage.readers import read_holdings

VALUES = {"World": 121500.0, "=1+1": 2500.5}


@pytest.mark.parametrize(
    "text",
    [
        table_csv(pd.DataFrame({"asset": list(VALUES), "value": list(VALUES.values())})),
        "World,121500\n=1+1,2500.5\n",
        'Report\n\nSymbol,Name,Market Value (USD),Weight\nWorld,W,"$121,500.00",98%\n=1+1,X,"$2,500.50",2%\n'
        'Total,,"$124,000.50",100%\n\nPrices are indicative.',
        "Wertpapier;Kurswert\nWorld;121.500,00 €\n=1+1;2.500,50 €\nSumme;124.000,50 €\n",
        "account,asset,value\n1,World,100000\n2,World,21500\n2,=1+1,2500.5\n,,124000.5\n",
    ],
)
def test_holdings_in_money(file, text):
    holdings = read_holdings(file(text, "utf-16"))
    assert (holdings.values, holdings.prices) == (VALUES, {})


def test_holdings_in_units(file, tmp_path):
    frame = pd.DataFrame({"Ticker": list(VALUES), "Quantity": [1200, 2500.5], "Price": [101.25, 1.0]})
    frame.to_excel(
        tmp_path / "h.xlsx", index=False, engine_kwargs={"options": {"strings_to_formulas": False}}
    )
    frame.to_parquet(tmp_path / "h.parquet")
    for path in (file(frame.to_csv()), tmp_path / "h.xlsx", tmp_path / "h.parquet"):
        holdings = read_holdings(path)
        assert (holdings.values, holdings.prices) == (VALUES, {"World": 101.25, "=1+1": 1.0})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,units,price,value\nA,10,5,500\n", "row 2, column 'value'.* make 50.00"),
        ("asset,value\nA,100\nB,200\nTotal,400\n", "add up to 300.00"),
        ("asset,value\nA,100\nA,100\n", "row 3.*listed twice"),
        ("asset,value\nA,100\nB,200\nC,\n", "'C' has no value"),
        ("asset,value\nA,100\nB,1,200\n", "row 3.*more fields"),
        ("asset;value\nA;100.000\nB;250.000\n", "thousands mark"),
        ("asset,weight\nA,0.6\nB,0.4\n", "money, not weights"),
        ("asset,value\nA,60%\nB,40%\n", "percentage"),
        ("asset,units\nA,60\nB,40\n", "units and price"),
        ("asset,amount,price\nA,60,5\n", "money or units"),
        ("asset,value,currency\nA,60,USD\nB,40,EUR\n", "one currency"),
    ],
)
def test_doubtful_holdings_are_refused(file, text, message):
    with pytest.raises(DataError, match=message):
        read_holdings(file(text))
