"""Capital market assumptions: tables as they are published, and scenarios that have their figures."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis

from flows import run_rebalance, run_sweep
from flows.reproduce import reproduce
from lpm_model import DataError, InputError
from lpm_model.oracles.sampler import Sampler
from storage.mandate import load_mandate
from storage.readers.assumptions import read_assumptions
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.prepare.mandate.setup import bind

NAMES, RETURNS, RISKS = ("Stock", "Bond", "Absolute Return"), [0.07, 0.035, 0.05], [0.165, 0.05, 0.08]
MATRIX = np.array([[1, 0.1, 0.7], [0.1, 1, -0.2], [0.7, -0.2, 1]])
PLAIN = """\
asset,return,volatility,Stock,Bond,Absolute Return
Stock,0.07,0.165,1,0.1,0.7
Bond,0.035,0.05,0.1,1,-0.2
Absolute Return,0.05,0.08,0.7,-0.2,1
"""
LAYOUTS = {
    "plain": PLAIN,
    "a lower triangle, with titles and both kinds of return": """\
Long-term assumptions,,,,,,,
Class,Asset,Compound return (%),Arithmetic return (%),Annualized volatility (%),1,2,3
Equity,Stock,7.00%,8.20%,16.50%,1.00,,
,,,,,,,
Other,Bond,3.50%,3.60%,5.00%,0.10,1.00,
,Absolute Return,5.00%,5.30%,8.00%,0.70,-0.20,1.00
Source: a consultant,,,,,,,
""",
    "another order, in percent, with decimal commas": """\
Asset;Std. Dev.;Expected Return;absolute return;BOND;Stock
Stock;16,5;7,0;0,7;0,1;1
Bond;5,0;3,5;-0,2;1;
Absolute Return;8,0;5,0;1;;
""",
    "the matrix below, in percent": """\
Asset,Return,Risk,Sharpe ratio
Stock,7%,16.5%,0.3
Bond,3.5%,5%,0.2
Absolute Return,5%,8%,0.3

Correlations,Bond,Stock,Absolute Return
Bond,100%,,
Stock,10%,100%,
Absolute Return,-20%,70%,100%
""",
    "the names in the middle": """\
Bond,return,Stock,asset,volatility,Absolute Return
,7%,1,Stock,16.5%,
1,3.5%,0.1,Bond,5%,
-0.2,5%,0.7,Absolute Return,8%,1
""",
    "zeros for the upper half": PLAIN.replace("1,0.1,0.7", "1,0,0").replace("1,-0.2\n", "1,0\n"),
    "no diagonal": """\
asset,return,volatility,Stock,Bond
Stock,7,16.5,,
Bond,3.5,5,0.1,
Absolute Return,5,8,0.7,-0.2
""",
}


def assert_is_the_table(table):
    assert table.names == NAMES
    assert np.vstack([table.returns, table.volatilities, table.correlations]) == pytest.approx(
        np.vstack([RETURNS, RISKS, MATRIX])
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_reads_the_same_however_it_is_laid_out(tmp_path, layout):
    (file := tmp_path / "cma.csv").write_text(LAYOUTS[layout], encoding="utf-8-sig")
    assert_is_the_table(read_assumptions(file, "geometric"))


def test_a_workbook_may_have_its_correlations_on_another_sheet(tmp_path):
    with pd.ExcelWriter(file := tmp_path / "cma.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"Return": RETURNS, "Volatility": RISKS}, NAMES).to_excel(book, sheet_name="Returns")
        pd.DataFrame(MATRIX, NAMES, NAMES).iloc[::-1].to_excel(book, sheet_name="Correlations", startrow=2)
    assert_is_the_table(read_assumptions(file, "arithmetic"))


@pytest.fixture
def drawn(desk):
    def draw(text=PLAIN, returns_are="arithmetic", **keys):
        (file := desk.folder / "cma.csv").write_text(text)
        given = {"target": 1.05, "scenarios": {"assumptions": file, "returns_are": returns_are}}
        setup = bind(load_mandate(given, keys), desk.market.path)
        return Sampler(setup.scenarios.recipe(date(2021, 1, 4), setup.mandate.horizon))

    return draw


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1,1,-0.2", "0.4,1,-0.2", r"row 2, column 'Bond' has 0.1 .* row 3, column 'Stock' has 0.4"),
        ("0.1,1,-0.2", "0.1,0.9,-0.2", "row 3, column 'Bond': it is 0.9"),
        ("0.7", "1.7", "from -1 to 1"),
        ("-0.2", "-0.95", r"would move .*'Absolute Return' from -0.950 .*row \d, column"),
        ("0.7", "", "no correlation of 'Stock' with 'Absolute Return'"),
        ("0.035,0.05", "0.035,", "row 3, column 'volatility': the figure is missing"),
        ("0.07,", "7,", "different units"),
        ("\nBond", "\nStock", "'Stock' has a second row"),
        ("asset,return", "asset,geometric return", 'returns_are is "arithmetic"'),
        ("volatility", "weight", "no tables of assumptions"),
    ],
)
def test_a_wrong_table_is_refused_by_its_cells(drawn, old, new, message):
    with pytest.raises(DataError, match=message):
        drawn(PLAIN.replace(old, new))


def test_a_matrix_that_is_nearly_possible_is_repaired(drawn):
    recipe = drawn(PLAIN.replace("-0.2", "-0.66")).recipe
    (notice,) = recipe.notes
    assert notice.code == "correlations_repaired" and 0 < notice.data["largest_change"] < 0.02
    assert np.linalg.eigvalsh(recipe.stated.correlations)[0] > -1e-9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenarios": {"returns_are": None}}, "geometric"),
        ({"assets": ["Stock", "Gold"]}, "no row for 'Gold'"),
        ({"scenarios": {"trend": 0.2}}, "whose table sets every return"),
    ],
)
def test_keys_that_go_against_the_table_are_refused(drawn, keys, message):
    with pytest.raises(InputError, match=message):
        drawn(**keys)


@pytest.mark.parametrize("returns_are", ["arithmetic", "geometric"])
@pytest.mark.parametrize("with_history", [False, True])
@pytest.mark.parametrize("keys", [{}, {"preset": "steady-2", "horizon": 240, "step_months": 12, "target": 2}])
def test_scenarios_have_the_tables_figures(desk, drawn, returns_are, with_history, keys):
    if with_history:
        desk.prices.loc["2020-03-16":, "Stock"] *= 0.85
        desk.ingest(desk.prices)
    sampler = drawn(returns_are=returns_are, **keys)
    for gains, room in ((sampler.training(), 1), (sampler.fresh(20_000), 3)):
        years = gains.reshape(-1, 3) if keys else gains.prod(axis=1)
        means = years.mean(axis=0) if returns_are == "arithmetic" else np.exp(np.log(years).mean(axis=0))
        assert means - 1 == pytest.approx(RETURNS, abs=0.001 * room)
        assert years.std(axis=0) == pytest.approx(RISKS, abs=0.005)
        assert np.corrcoef(years.T) == pytest.approx(MATRIX, abs=0.03)
    assert (kurtosis(sampler.recipe.assumed_history()[:, 0]) > 5) == with_history


def test_a_plan_needs_no_market_data_and_is_reproduced(unserved, make_workspace, tmp_path):
    (file := tmp_path / "cma.csv").write_text(PLAIN + "Inflation,0.025,0.015,0,0,0\n")
    workspace, scenarios = (
        make_workspace(table=None),
        {"assumptions": file, "returns_are": "geometric", "paths": 200},
    )
    keys = {"name": "own", "preset": "steady-2", "target": 1.02, "relative_to": "Inflation", "floor": 0.8}
    keys |= {"scenarios": scenarios, "validation": {"paths": 500, "seeds": 0}}
    result = run_rebalance(keys, workspace, as_of="2026-01-01")
    assert result.decision.assets == NAMES and "no history" in result.decision.data_span
    shown = [each.assumed_volatility for each in result.context.expectations.series]
    assert shown == pytest.approx([*RISKS, 0.015], abs=1e-3)
    assert run_sweep(keys, workspace, sweep={"targets": [1.02]}).rows[0].status == "optimal"
    file.write_text(PLAIN.replace("0.07", "0.09") + "Inflation,0.025,0.015,0,0,0\n")
    with pytest.raises(InputError, match="already decided"):
        run_rebalance(keys, workspace, as_of="2026-01-01")
    assert reproduce(Record(Workspace.locate(workspace), "own"), result.decision).matches
