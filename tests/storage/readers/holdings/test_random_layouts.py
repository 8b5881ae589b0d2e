"""Random books in random layouts: each is read rightly or refused, and none is misread."""

import csv
import io
import random

import pytest

from lpm_model.errors import DataError
from storage.readers import read_holdings

NAMES = [
    "AAA",
    "Total Bond Market",
    "Welt ETF",
    "Cash Plus Fund",
    "TOTAL SE",
    "Ünï Trust",
    "3M",
    "B, C & Co",
    "SUM",
]
WORDS = {
    "known": (
        "Symbol",
        "Quantity",
        "Last Price",
        "Market Value",
        "Avg. cost",
        "Cost Basis",
        "Gain",
        "Weight %",
        "Total",
    ),
    "short": (
        "Instrument",
        "Qty.",
        "LTP",
        "Cur. val",
        "Price paid",
        "Invested",
        "P&L",
        "% of account",
        "Account Total",
    ),
    "german": (
        "Bezeichnung",
        "Stück",
        "Akt. Kurs",
        "Wert in EUR",
        "Kaufkurs",
        "Kaufwert",
        "Gewinn",
        "Anteil %",
        "Summe",
    ),
    "unknown": (
        "Eszköz",
        "Darab",
        "Árfolyam",
        "Összeg",
        "Bekerülés",
        "Ráfordítás",
        "Eredmény",
        "Arány",
        "Mindösszesen",
    ),
}
COLUMNS = ("name", "units", "price", "value", "paid", "cost", "gain", "weight")


def random_statement(rng):
    """The file's text, and the true value of each position."""
    language = rng.choice(list(WORDS))
    *titles, total_word = WORDS[language]
    comma, grouped, sign = rng.random() < 0.4, rng.random() < 0.5, rng.choice(["", "", "$", "EUR "])
    extras = rng.choice(
        [(), ("weight",), ("paid", "cost"), ("paid", "cost", "gain"), ("cost", "gain", "weight")]
    )
    columns = ["units", "price", "value", *extras]
    rng.shuffle(columns)
    columns.insert(rng.choice([0, 0, 1]), "name")
    has = {
        each: rng.random() < 0.4
        for each in ("title", "sections", "totals", "lots", "cash", "trades", "footer", "above")
    }

    def number(value, money=True):
        text = f"{abs(value):{',' * grouped}.2f}" if money or value % 1 else f"{abs(value):.0f}"
        text = sign * money + (text.translate(str.maketrans(",.", ".,")) if comma else text)
        return text if value >= 0 else rng.choice([f"-{text}", f"({text})"])

    def row(**cells):
        plain = ("units", "weight")
        return [
            (cells[each] if each == "name" else number(cells[each], each not in plain))
            if each in cells
            else ""
            for each in columns
        ]

    prices = {name: round(rng.uniform(2, 900), 2) for name in NAMES}
    scales = {name: rng.choice([1, 1, 1, 0.01, 100]) for name in NAMES}
    rows, truth = [["Statement of 28 March 2024"], []] * has["title"], {}
    if has["above"] and not has["cash"]:
        truth["Cash"] = round(rng.uniform(10, 9000), 2)
        rows += [["Cash balance:", number(truth["Cash"])], []]
    for account in range(accounts := rng.choice([1, 1, 2, 3])):
        rows += [[f"Account {'ABC'[account]}"]] * (accounts > 1) + [
            [titles[COLUMNS.index(each)] for each in columns]
        ]
        names, whole = rng.sample(NAMES, rng.randint(2, 6)), 0.0
        for part, own in enumerate([names[::2], names[1::2]] if has["sections"] else [names]):
            rows += [[("Shares", "Funds")[part]]] * has["sections"]
            subtotal = 0.0
            for name in own:
                units = rng.choice([rng.randint(2, 900), round(rng.uniform(2, 90), 2), -rng.randint(2, 9)])
                paid = round(prices[name] * rng.uniform(0.5, 1.5), 2)

                def line(label, units, name=name, paid=paid):
                    value, cost = (round(units * each * scales[name], 2) for each in (prices[name], paid))
                    cells = {"price": prices[name], "paid": paid, "cost": cost, "gain": value - cost}
                    return value, row(
                        name=label, units=units, value=value, weight=round(rng.uniform(1, 40), 1), **cells
                    )

                value, cells = line(name, units)
                rows += [cells, *([line("03/14/2019", 1)[1], line("08/02/2021", units - 1)[1]] * has["lots"])]
                truth[name], subtotal = truth.get(name, 0) + value, subtotal + value
            rows += [row(name=total_word, value=subtotal)] * (has["sections"] and has["totals"])
            whole += subtotal
        if has["cash"]:
            rows.append(row(name="Cash", value=(cash := round(rng.uniform(10, 9000), 2))))
            truth["Cash"], whole = truth.get("Cash", 0) + cash, whole + cash
        rows += [row(name=total_word, value=whole)] * has["totals"] + [[]]
    if has["trades"]:
        rows += [[], ["Trade Date", "Action", "Symbol", "Quantity", "Price", "Amount"]]
        rows += [
            [f"2024-0{k}-15", "Buy", "AAA", str(k + 1), number(50.25), number(50.25 * (k + 1))]
            for k in (1, 2, 3)
        ]
    rows += [[], ["Prices are indicative, and may be delayed by 15 minutes."]] * has["footer"]
    written = io.StringIO()
    csv.writer(
        written, delimiter=rng.choice(";\t" if comma else ",;\t"), quoting=rng.choice([0, 1])
    ).writerows(rows)
    return written.getvalue(), truth, language


@pytest.mark.parametrize("seed", range(6))
def test_none_is_misread_and_few_are_refused(file, seed):
    rng, refused = random.Random(seed), []
    for _ in range(100):
        text, truth, language = random_statement(rng)
        try:
            found = read_holdings(file(text, rng.choice(["utf-8", "utf-16", "utf-8-sig"])))
        except DataError as error:
            refused += [(str(error), text)] * (language != "unknown")
        else:
            assert found.values == pytest.approx(truth, abs=0.011), text
    assert len(refused) <= 2, refused[0]
