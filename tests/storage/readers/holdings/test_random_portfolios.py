"""Random portfolios in several currencies and accounts: each is read exactly, or refused with a cause."""

import csv
import io
import random

import pytest

from lpm_model.errors import DataError
from storage.readers import read_holdings

pytestmark = pytest.mark.filterwarnings("error")

RATES = {"EUR": 1.0, "USD": 1.0815, "GBP": 0.8551, "ZAR": 20.512, "JPY": 163.45}
MINOR = {"GBP": "GBp", "ZAR": "ZAc"}
TITLES = {
    "account": ("Account", "Depot"),
    "name": ("Symbol", "Bezeichnung"),
    "units": ("Quantity", "Stück"),
    "price": ("Last Price", "Aktueller Kurs"),
    "currency": ("Currency", "Währung", ""),
    "rate": ("FX rate", "Dev-Kurs"),
    "local": ("Market Value", "Local value", "Kurswert"),
    "value": ("Value (EUR)", "Wert in EUR"),
    "sign": ("",),
    "again": ("Wert", "Value"),
    "bought": ("Trade Date", "Kaufdatum"),
    "time": ("Date/Time", "Datum / Zeit"),
}
FEATURES = ("rate", "local", "sign", "again", "bought", "time", "sums", "classes", "total", "cash", "resaved")


def random_portfolio(rng):
    """The file's text, and the true value of each position in euros."""
    has = {each: rng.random() < 0.35 for each in FEATURES} | {"account": rng.random() < 0.5}
    columns = [each for each in TITLES if has.get(each, True)]
    header = [rng.choice(TITLES[each]) for each in columns]
    if has["sign"]:
        header[columns.index("value")] = "Marktwert"
    comma, sum_label = rng.random() < 0.5, rng.choice(["", "All accounts", "Total"])

    def row(**cells):
        cells |= {"again": cells["value"], "sign": "€"}
        texts = (cells.get(each, "") for each in columns)
        return [str(each).replace(".", ",") if comma and isinstance(each, float) else each for each in texts]

    def security(name):
        code, scale = rng.choice(list(RATES)), 1.0
        shown, price = code, round(rng.uniform(20, 900), 2)
        if code in MINOR and rng.random() < 0.7:
            shown, price, scale = MINOR[code], round(100 * price, 1), 0.01
        elif code == "JPY" and rng.random() < 0.7:
            price, scale = float(rng.randint(8000, 40000)), 1e-4

        def part(units, **cells):
            local = round(units * price * scale, 2)
            cells |= {"price": price, "currency": shown, "rate": RATES[code], "local": local, "name": name}
            time = f"2024-03-28 17:{rng.randint(10, 59)}:00"
            return row(units=units, value=round(local / RATES[code], 2), time=time, **cells)

        places = rng.sample(["U1", "U2", "U3"], rng.randint(1, 3) if has["account"] or has["bought"] else 1)
        units = [rng.randint(20, 900) * (997 if scale == 1e-4 else 1) for _ in places]
        rows = [
            part(own, account=at, bought=f"202{at[1]}-03-15") for own, at in zip(units, places, strict=True)
        ]
        if has["sums"] and has["account"]:
            rows.insert(rng.choice([0, len(rows)]), part(sum(units), account=sum_label))
        return rows, sum(round(round(own * price * scale, 2) / RATES[code], 2) for own in units)

    rows, truth = [], {}
    for label, names in (("Shares", "AB"), ("Funds", "CDE"), ("Deposits", "FG" * has["cash"])):
        own, names = [], names[: rng.randint(1, 3)]
        for name in names:
            value = round(rng.uniform(100, 9000), 2)
            lines, truth[name] = (
                security(name) if label != "Deposits" else ([row(name=name, value=value)], value)
            )
            own += lines
        whole = round(float(sum(truth[name] for name in names)), 2)
        rows += [row(name=label, value=whole)] * (has["classes"] and bool(own)) + own
    if has["total"]:
        rows.insert(rng.choice([0, len(rows)]), row(name="Total", value=round(sum(truth.values()), 2)))
    written, again = io.StringIO(), io.StringIO()
    csv.writer(written, delimiter="," if has["resaved"] else rng.choice(";\t")).writerows([header, *rows])
    csv.writer(again, delimiter=";").writerows([line, ""] for line in written.getvalue().splitlines())
    return (again if has["resaved"] else written).getvalue(), truth


@pytest.mark.parametrize("seed", range(3))
def test_each_is_read_exactly_or_refused_with_a_cause(file, seed):
    rng, refused = random.Random(seed), []
    for _ in range(80):
        text, truth = random_portfolio(rng)
        try:
            found = read_holdings(file(text))
        except DataError as error:
            refused.append(f"{error}\n{text}")
        else:
            assert found.values == pytest.approx(truth, abs=0.011), text
    assert all("as understood" in each for each in refused)
    assert len(refused) <= 2, refused[0]
