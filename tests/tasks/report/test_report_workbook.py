import io
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import pytest

from tasks.report import workbook


def opened(result):
    return openpyxl.load_workbook(io.BytesIO(workbook(result)))


def records(sheet):
    headings, *rows = sheet.values
    return [dict(zip(headings, row, strict=True)) for row in rows]


@pytest.mark.parametrize("kind", ["rebalance", "sweep", "backtest"])
def test_text_is_never_a_formula_or_a_link(example, make, kind):
    cells = [cell for sheet in opened(example(kind)[0]) for row in sheet.iter_rows() for cell in row]
    assert set(make.hostile_names) <= {cell.value for cell in cells}
    assert not [cell.value for cell in cells if cell.data_type == "f" or cell.hyperlink]


def test_a_rebalance_has_its_orders_and_raw_reaction(example):
    result = example("rebalance")[0]
    book, decision = opened(result), result.decision
    orders = [(row["asset"], row["action"], row["amount"], row["units"]) for row in records(book["Orders"])]
    assert orders == [(each.asset, each.action, each.amount, each.units) for each in decision.orders.orders]
    reaction = np.array([row[2:] for row in list(book["Reaction"].values)[1:]])
    assert reaction == pytest.approx(np.vstack(decision.assessment.plan.reaction))
    assert records(book["Measures"])[0]["lpm"] == pytest.approx(decision.assessment.fresh.score.lpm1.value)


def test_a_sweep_has_every_point_with_weights_or_a_reason(example):
    result = example("sweep")[0]
    for row, stored in zip(result.rows, records(opened(result)["Points"]), strict=True):
        assert (stored["as_of"].date(), stored["reason"]) == (row.as_of, row.reason)
        assert stored["=1+1"] == (pytest.approx(row.weights[3]) if row.weights else None)


def test_an_asset_may_share_its_name_with_a_column(make):
    result = make.backtest(("gain", "start", "weights"), starts=1, periods=1)
    headings, first, _ = opened(result)["Decisions"].values
    step = result.runs[0].steps[0]
    assert headings[-3:] == result.context.assets and first[-3:] == pytest.approx(step.weights)
    assert first[headings.index("gain")] == pytest.approx(step.gain)


def test_a_date_before_excels_first_is_text(make):
    result = make.backtest(starts=1, periods=1)
    runs = tuple(replace(run, start=date(1871, 2, 1)) for run in result.runs)
    book = openpyxl.load_workbook(io.BytesIO(workbook(replace(result, runs=runs))))
    assert (book["Runs"]["A1"].value, book["Runs"]["A2"].value) == ("start", "1871-02-01")
