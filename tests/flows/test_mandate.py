from datetime import date

import numpy as np
import pytest

from flows.checking import check
from flows.mandate import load_mandate
from flows.mandate.template import draft_mandate
from flows.setting import Setting
from lpm_model import DataError, InfeasibleError, InputError
from lpm_model.oracles.recipe import Sampler
from storage.market import Market
from storage.readers import ReadOptions, read_file
from storage.workspace import Workspace


def bind(workspace, mandate, **overrides):
    return Setting.open(load_mandate(mandate, overrides), workspace / "market.duckdb")


@pytest.mark.parametrize(
    ("top", "tables", "words"),
    [
        ("polcy = 'affine'", "", "the key 'polcy' is not known here. Did you mean 'policy'"),
        ("policy = 'afine'", "", "policy: 'afine' is not known. Did you mean 'affine'"),
        ("costs = 10", "", "Did you mean 'costs_bp'"),
        ("costs_bp = 0.001", "", "costs_bp: 0.001 is not a cost in basis points"),
        (
            "costs_bp = { Csh = 1 }",
            "",
            "costs_bp: 'Csh' is not among the mandate's assets. Did you mean 'Cash'",
        ),
        ("assets = ['EMEquty', 'Cash']", "", "Did you mean 'EMEquity'"),
        ("assets = ['EMEquity']", "", "holdings: 'Cash' is not among"),
        ("assets = ['Cash', 'Cash']", "", "'Cash' twice"),
        ("order = 3", "", "order: 3 is not an order"),
        ("floor = 90", "", "0.9 allows a loss of 10%"),
        ("start = '01/02/2011'", "", "start: '01/02/2011' is not a date"),
        ("ridge = nan", "", "ridge: nan is not a number"),
        ("ridge = 1,5", "", r"not valid TOML.*line 4"),
        ("", "floor = 0.9", "belongs at the top of the file"),
        ("", "[limits]\nmax_weight = 40", "For 40%, write 0.4"),
        ("", "[limits]\nmax_weight = [1, 1]", "lists 2 values.*4 months"),
        (
            "",
            "[[limits.groups]]\nname = 'g'\nassets = ['Equity']\nmax_weight = 0.5",
            "groups 'g': 'Equity' is not",
        ),
        ("", "[[limits.groups]]\nname = 'g'\nassets = ['Cash']", "has no bound"),
        ("", "[sweep]\ntargets = [1.02, 6]", "sweep.targets is 6.*write 1.06"),
        ("", "[sweep]\ndates = []", "sweep.dates"),
        ("", "[schedule]\ntimezone = 'Europe/Zurch'", "Did you mean 'Europe/Zurich'"),
        ("", "[schedule]\ncron = 'monthly'", "cron 'monthly' is not valid"),
        (
            "",
            "[[scenarios.stress]]\nname = 'x'\nprobability = 0.1\nreturns = { Cash = -20, '*' = 0 }",
            "Write -0.2 for -20%",
        ),
        (
            "",
            "[[scenarios.stress]]\nname = 'x'\nprobability = 0.1\nreturns = { Cash = 0 }",
            "no returns for 'EMEquity'",
        ),
        ("", "[scenarios.views]\nCash = 5", "scenarios.views.Cash"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(workspace, write_mandate, top, tables, words):
    with pytest.raises(InputError, match=words):
        bind(workspace, write_mandate(top, tables))


@pytest.mark.parametrize("target", [8, 0.08, 108])
def test_a_target_that_is_not_a_gross_gain(target):
    with pytest.raises(InputError, match=r"write 1\.08\."):
        load_mandate({"target": target})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mandate_saved_on_windows(tmp_path, encoding):
    text = (
        "name = 'Société Générale'\r\ntarget = 1.05\r\nstart = 2011-01-31\r\nholdings_file = 'in/now.csv'\r\n"
    )
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    mandate = load_mandate(tmp_path / "m.toml")
    assert (mandate.name, mandate.start) == ("Société Générale", date(2011, 1, 31))
    assert mandate.holdings_file == str(tmp_path / "in" / "now.csv")


def test_lists_and_ranges():
    sweep = {
        "dates": ["2010-01-31..2010-05-31/2", date(2009, 1, 1)],
        "targets": "1.0..1.06/0.02, 1.1",
        "orders": "1,2,1",
    }
    found = load_mandate({"target": 1.05, "sweep": sweep}).sweep
    assert found.dates == [date(2009, 1, 1), date(2010, 1, 31), date(2010, 3, 31), date(2010, 5, 31)]
    assert (found.targets, found.orders) == ([1.0, 1.02, 1.04, 1.06, 1.1], [1, 2])


def test_assets_are_matched_by_name_and_limits_follow_the_horizon(workspace, write_mandate):
    path = write_mandate(
        "assets = ['Cash', 'EMEquity']\ncosts_bp = { EMEquity = 25 }",
        "[limits]\nmax_weight = { EMEquity = [0.8, 0.6, 0.4, 0.2] }\nmin_weight = { '*' = 0.05 }",
    )
    setting = bind(workspace, path)
    assert (setting.holdings.tolist(), setting.costs.tolist()) == ([1e6, 0], [0, 0.0025])
    limits = setting.limits(first=2, periods=2)
    assert limits.max_weight.tolist() == [[np.inf, 0.4], [np.inf, 0.2]]
    assert limits.min_weight.tolist() == [[0.05, 0.05]] * 2


def test_conflicting_limits_are_refused_by_name(workspace, write_mandate):
    tables = "[limits]\nmin_weight = { EMEquity = 0.5 }\n"
    tables += "groups = [{ name = 'risky', assets = ['EMEquity'], max_weight = 0.4 }]"
    with pytest.raises(InfeasibleError, match=r"EMEquity ≥ 0.5; risky ≤ 0.4"):
        bind(workspace, write_mandate(tables=tables))


@pytest.mark.parametrize(
    "oracle",
    ["bootstrap", "stationary", "block", "filtered", "normal", "student_t", "lpm_model.oracles:Bootstrap"],
)
@pytest.mark.parametrize("weeks", [48, 52])
def test_every_oracle_keeps_the_look_backs_mean(workspace, write_mandate, prices, oracle, weeks):
    setting = bind(workspace, write_mandate(), scenarios={"oracle": oracle, "weeks_per_year": weeks})
    year = Sampler(setting.recipe(date(2011, 1, 1), 12)).fresh(4000).prod(axis=1).mean(axis=0)
    weekly = (1 + prices.pct_change()[:"2010-12-31"].tail(100).mean()).to_numpy()
    assert year == pytest.approx(weekly**weeks, rel=0.025)
    assert year[-1] == pytest.approx(weekly[-1] ** weeks, rel=3e-4)


def test_a_stress_from_history_is_not_used_before_it_happened(workspace, write_mandate, prices):
    tables = "[[scenarios.stress]]\nname = 'crisis'\nprobability = 0.1\nperiod = '2008-09 to 2009-02'"
    setting = bind(workspace, write_mandate(tables=tables))
    assert setting.recipe(date(2009, 2, 28), 4).stresses == ()
    (stress,) = setting.recipe(date(2009, 3, 1), 4).stresses
    assert len(stress.gains) == 6
    assert stress.gains.prod(axis=0) == pytest.approx(
        (prices.loc["2009-02-27"] / prices.loc["2008-08-29"]).to_numpy()
    )


def test_check_finds_a_date_that_the_data_cannot_serve(workspace, write_mandate):
    setting = bind(workspace, write_mandate(tables="[backtest]\nstarts = ['2012-11-01']"))
    with pytest.raises(DataError, match=r"backtest.starts.*ends on 2012-12-28"):
        check(setting, Workspace.locate(workspace), None)


def assert_init_is_valid(folder):
    market = Market(folder / "market.duckdb")
    draft = draft_mandate(market, 'a "b"')
    (folder / "m.toml").write_text(draft.text, encoding="utf-8")
    setting = bind(folder, folder / "m.toml")
    assert check(setting, Workspace.locate(folder), draft.as_of).as_of == draft.as_of
    return setting, draft


def test_init_leaves_out_what_is_too_short_and_quotes_any_name(make_workspace, prices):
    table = prices.set_axis(['a"; DROP', "日経", "New", "S&P 500"], axis=1).tail(140).copy()
    table.loc[table.index[:-10], "New"] = np.nan
    setting, draft = assert_init_is_valid(make_workspace(table=table))
    assert setting.assets == ('a"; DROP', "日経", "S&P 500")
    assert "New" in draft.notes[0]


@pytest.mark.parametrize(
    "name",
    [
        "asset_classes10_weekly_prices.csv",
        "etf37_total_return_daily.csv",
        "asset_classes12_monthly_returns.xlsx",
        "french_ind49_monthly_vw.csv",
    ],
)
def test_init_fits_each_real_universe(shared, tmp_path, name):
    options = ReadOptions(units="percent" if "french" in name else None)
    Market(tmp_path / "market.duckdb").ingest([read_file(shared / "data/universes" / name, options)])
    setting, _ = assert_init_is_valid(tmp_path)
    assert str(len(setting.assets)) in name
    assert len(setting.mandate.backtest.starts) == 3
