import numpy as np
import pytest

from flows.check import check_setup
from storage.mandate.template import draft_mandate
from storage.market import Market
from storage.readers import ReadOptions, read_file
from storage.workspace import Workspace


def assert_init_is_valid(bound, folder):
    market = Market(folder / "market.duckdb")
    draft = draft_mandate(market, 'a "b"')
    (folder / "m.toml").write_text(draft.text, encoding="utf-8")
    setup = bound(folder, folder / "m.toml")
    assert check_setup(setup, Workspace.locate(folder), draft.as_of).as_of == draft.as_of
    return setup, draft


def test_init_leaves_out_what_is_too_short_and_quotes_any_name(bound, make_workspace, prices):
    table = prices.set_axis(['a"; DROP', "日経", "New", "S&P 500"], axis=1).tail(140).copy()
    table.loc[table.index[:-10], "New"] = np.nan
    setup, draft = assert_init_is_valid(bound, make_workspace(table=table))
    assert setup.data.columns.assets == ('a"; DROP', "日経", "S&P 500")
    assert "New" in draft.notes[0]
    mandate = setup.mandate
    assert (mandate.preset, mandate.start, mandate.target_rule, mandate.floor) == (
        "steady-2",
        draft.as_of,
        "remaining",
        0.9,
    )
    assert setup.strategy.terms.costs.tolist() == [0.001, 0.001, 0.0]


@pytest.mark.parametrize(
    "name",
    [
        "asset_classes10_weekly_prices.csv",
        "etf37_total_return_daily.csv",
        "asset_classes12_monthly_returns.xlsx",
        "french_ind49_monthly_vw.csv",
    ],
)
def test_init_fits_each_real_universe(bound, shared, tmp_path, name):
    options = ReadOptions(units="percent" if "french" in name else None)
    Market(tmp_path / "market.duckdb").ingest([read_file(shared / "data/universes" / name, options)])
    setup, _ = assert_init_is_valid(bound, tmp_path)
    assert str(len(setup.data.columns.assets)) in name
    assert len(setup.mandate.backtest.starts) == 3
    assert ("affine" in setup.mandate.sweep.policies) == ("classes" in name)
