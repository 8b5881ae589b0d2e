"""From a statement's names to the mandate's assets, and back to the broker's on each order."""

import tomllib

import pytest

from lpm_model import DataError, InputError
from storage.mandate import load_mandate

STATEMENT = """\
Name,ISIN,Quantity,Price,Value
World ETF,XX0000000011,100,50.00,5000.00
Old World Fund,XX0000000022,40,75.00,3000.00
Short Bond Fund,XX0000000033,10,100.00,1000.00
Cash & Cash Investments,,,,1000.00
"""
ALIASES = {"Stock": ["xx0000000011", "Old World Fund"], "Bond": "XX0000000033"}


def orders(desk, stock, aliases=ALIASES):
    mix = {"Stock": stock, "Bond": 0.1, "Cash": 0.9 - stock}
    decision = desk.decide(
        "2019-03-01", STATEMENT, True, cash="Cash", aliases=aliases, policy="fixed_mix", mix=mix
    )
    return [
        (o.asset, o.security, o.action, o.units or o.amount)
        for o in decision.orders.orders
        if o.action != "hold"
    ]


def test_an_asset_is_bought_in_its_first_security_and_sold_from_its_last(desk):
    assert orders(desk, 0.85) == [("Stock", "XX0000000011", "buy", 10), ("Cash", None, "settle", -500)]
    assert orders(desk, 0.4)[:2] == [
        ("Stock", "XX0000000011", "sell", 20),
        ("Stock", "XX0000000022", "sell", 40),
    ]
    new = ALIASES | {"Stock": ["NEW", *ALIASES["Stock"]]}
    assert orders(desk, 0.85, new)[0] == ("Stock", "NEW", "buy", pytest.approx(500, abs=0.011))
    assert "security" in (desk.record.folder("2019-03", 3) / "orders.csv").read_text().splitlines()[0]


def test_an_unknown_position_is_never_dropped_and_the_error_has_lines_that_work(desk):
    with pytest.raises(
        DataError, match=r"5,000\.00 of 'World ETF', 3,000\.00 of 'Old World Fund'"
    ) as refusal:
        desk.decide("2019-03-01", STATEMENT)
    pasted = tomllib.loads(
        "\n".join(line for line in str(refusal.value).splitlines()[1:] if not line.startswith("Or "))
    )
    assert pasted["aliases"] == {"Bond": ["XX0000000033"]}
    assert desk.decide("2019-03-01", STATEMENT, book=pasted["book"]).situation.outside == 9000


def test_a_security_belongs_to_one_asset(desk):
    with pytest.raises(DataError, match="under both 'Stock' and 'Bond'"):
        desk.decide("2019-03-01", STATEMENT, aliases=ALIASES | {"Bond": "World ETF"})
    with pytest.raises(InputError, match="aliases: 'Stok'"):
        desk.decide("2019-03-01", STATEMENT, aliases={"Stok": "World ETF"})


def test_read_shows_what_was_left_out_and_init_starts_a_mandate_that_runs(desk, lpm):
    desk.ingest(desk.prices.rename(columns={"Stock": "WRLD.DE"}))
    text = "Ticker;Menge;x\nWRLD;2;600\nbond;3;250\nODD;1;50\nCASH;;100\nSumme;;1000\n"
    (desk.folder / "depot.csv").write_text(text)
    assert "--column value=HEADER" in lpm("read", "--holdings", "depot.csv", status=2).stderr
    shown = lpm("read", "--holdings", "depot.csv", "--column", "value=x").stdout
    assert "a total" in shown
    assert "The total is 1,000.00. The statement says 1,000.00." in shown
    assert "matches ODD: 5%" in lpm("init", "--holdings", "depot.csv", "--column", "value=x").stdout
    mandate = load_mandate(desk.folder / "mandate.toml")
    assert (mandate.holdings, mandate.aliases) == (
        {"WRLD.DE": 600, "Bond": 250, "Cash": 100},
        {"WRLD.DE": ["WRLD"]},
    )
    assert "950.00, from the custodian's file" in lpm("check", "mandate.toml").stdout


@pytest.mark.parametrize("line", ["target =\xa01.05", "\xa0target = 1.05", "target = 1.05\xa0# a year"])
def test_a_no_break_space_in_a_mandate_is_named(tmp_path, line):
    (tmp_path / "m.toml").write_text(f"horizon = 6\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"line 2: .* holds a no-break space"):
        load_mandate(tmp_path / "m.toml")


def test_a_drifted_order_names_only_the_security_that_is_still_held(desk):
    keys = {"cash": "Cash", "aliases": {"Stock": ["OLD"]}, "policy": "fixed_mix"}
    desk.decide("2019-03-01", {"Stock": 600, "OLD": 400}, mix={"Stock": 0.5, "Cash": 0.5}, **keys)
    sale = desk.decide("2019-04-01", mix={"Cash": 1}, **keys).orders.orders[0]
    assert (sale.action, sale.security) == ("sell", None)
