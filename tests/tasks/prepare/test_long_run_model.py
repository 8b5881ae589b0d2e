"""The long-run model, on a made-up market whose exposures are known."""

from dataclasses import asdict
from datetime import date

import numpy as np
import pandas as pd
import pytest

from lpm_model import InputError
from lpm_model.evaluation.expectations import expectations
from lpm_model.oracles.economy.prior import Prior
from lpm_model.oracles.sampler import Sampler
from storage.mandate import load_mandate
from storage.market import Market
from storage.readers import ReadOptions, read_file
from storage.records import scenarios
from tasks.prepare.mandate.setup import bind

DAY, ASSETS = date(2020, 1, 1), ["AAA", "BBB", "CCC", "DDD", "EEE", "Cash"]
DECADES = {"horizon": 360, "step_months": 12, "target": 2}


def market_returns(last_year=0.0):
    """Two stock funds, bonds of 5 and 10 years' duration, a half-and-half fund; an index; prices."""
    rng, months = np.random.default_rng(5), pd.date_range("2000-01-31", periods=240, freq="ME", name="Date")
    stocks, rise, *own = rng.standard_normal((6, 240))
    stocks, rise = 0.004 + 0.04 * stocks, Prior().yield_shock / 12**0.5 * rise
    stocks[-12:] += last_year / 12 - stocks[-12:].mean()
    excess = [1.2 * stocks + 0.01 * own[0], 0.8 * stocks + 0.01 * own[1], -5 * rise, -10 * rise]
    excess += [0.5 * stocks - 5 * rise + 0.002 * own[2], 0 * rise]
    table = pd.DataFrame(np.transpose(excess) + 0.001, months, ASSETS)
    return table.assign(Index=0.6 * table.AAA + 0.4 * table.BBB, CPI=0.0015 + 0.002 * own[3])


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    for last_year in (0.0, 0.6, -0.6):
        market_returns(last_year).to_csv(file := folder / "returns.csv")
        Market(folder / f"{last_year}.duckdb").ingest([read_file(file, ReadOptions("returns", "decimal"))])
    yields = pd.Series(
        [3.0, 3.1, 3.2, 6.5, 1.0], pd.date_range("2019-09-30", periods=5, freq="ME", name="Date")
    )
    yields.rename("Y10").to_csv(file)
    Market(folder / "0.0.duckdb").ingest([read_file(file, ReadOptions("yields", "percent"))])

    def sampler(last_year=0.0, scenarios=None, **keys):
        terms = {"preset": "steady-2", "target": 1.04, "cash": "Cash", "assets": ASSETS}
        setup = bind(
            load_mandate(terms, keys | {"scenarios": scenarios or {}}), folder / f"{last_year}.duckdb"
        )
        sampler.setup = setup
        return Sampler(setup.scenarios.recipe(DAY, setup.mandate.horizon))

    return sampler


def assumed(model, *given, **keys):
    sampler = model(*given, **keys)
    found = expectations(sampler, model.setup.strategy.terms.polytope(sampler.recipe.periods))
    return {each.name: each for each in found.series}


def test_exposures_are_found_without_names_and_can_be_overridden(model):
    found = assumed(model, **DECADES)
    assert [found[name].equity for name in ASSETS] == pytest.approx([1.2, 0.8, 0, 0, 0.5, 0], abs=0.06)
    assert found["DDD"].duration == pytest.approx(2 * found["CCC"].duration, rel=0.01)
    assert found["EEE"].duration == pytest.approx(found["CCC"].duration, rel=0.1)
    own = assumed(model, scenarios={"exposures": {"CCC": {"duration": 20, "inflation": 1}}}, **DECADES)["CCC"]
    assert (own.duration, own.inflation, own.equity) == (20, 1, found["CCC"].equity)
    assert own.assumed_volatility > 3 * found["CCC"].assumed_volatility


def test_inflation_persists_so_bills_are_risky_over_decades(model):
    sampler = model(relative_to="CPI", **DECADES)
    real = np.log(sampler.fresh(4000)[:, :, -1])
    assert real[:, 10:].sum(axis=1).var() > 3 * 20 * real[:, 10:].var()
    cash = np.median(sampler.fresh_in_money(4000)[:, :, ASSETS.index("Cash")], axis=0) - 1
    assert cash[0] == pytest.approx(0.012, abs=0.004) and 0.03 < cash[-1] < 0.05


def test_an_index_linked_asset_is_safe_where_a_nominal_one_is_not(model):
    keys = {"exposures": {"CCC": {"inflation": 1}}}
    real = np.log(model(scenarios=keys, relative_to="CPI", **DECADES).fresh(2000)).sum(axis=1)
    assert real[:, 2].std() < 0.35 * real[:, 3].std()


def test_bonds_start_from_todays_yield_and_lose_when_rates_rise(model):
    def bonds(bond_yield):
        keys = {"bond_yield": bond_yield, "exposures": {"DDD": {"duration": 10}}, "prior_years": 5000}
        return np.log(model(scenarios=keys, **DECADES).fresh(4000))

    low, high = bonds(0.01), bonds(0.065)
    # Over twice its duration, a bond fund earns about its opening yield, whichever way yields go.
    assert (low[:, :19, 3].mean(), high[:, :19, 3].mean()) == pytest.approx((0.01, 0.065), abs=0.012)
    assert np.corrcoef(high[:, 0, 3], high[:, 1, 5] - high[:, 0, 5])[0, 1] < -0.15
    assert np.array_equal(bonds("Y10"), high)  # its last figure before the day


def test_the_trend_is_bounded_for_a_year_and_has_no_say_over_decades(model):
    boom, bust = (assumed(model, each) for each in (0.6, -0.6))
    high, low = (each["AAA"].assumed_return - each["Cash"].assumed_return for each in (boom, bust))
    assert 0.09 < high < 0.12 and -0.05 < low < 0.02
    boom, bust = (assumed(model, each, **DECADES)["AAA"].assumed_return for each in (0.6, -0.6))
    assert 0 < boom - bust < 0.02  # most of which is that year's share of the look-back


def test_the_prior_counts_for_its_years(model):
    own = (1 + market_returns().AAA.tail(120).mean()) ** 12 / 1.001**12 - 1
    premia = [model(scenarios={"prior_years": each}).recipe.beliefs.premia[0] for each in (0, 10, 10_000)]
    assert premia[0] == pytest.approx(own, abs=1e-3) and premia[2] == pytest.approx(1.1 * 0.055, abs=0.004)
    assert premia[1] == pytest.approx((premia[0] + premia[2]) / 2, abs=1e-4)


def test_an_index_keeps_its_relation_and_views_and_stresses_hold(model):
    stress = [{"name": "crash", "probability": 0.01, "returns": {"*": -0.3, "Index": -0.3}}]
    gains = model(relative_to="Index", scenarios={"stress": stress}).training_in_money()
    assert (gains[:, 0] == 0.7).all(axis=1).sum() == 20
    tracking = gains[..., -1] - gains[..., [0, 1]] @ [0.6, 0.4]
    assert abs(tracking.mean()) < 1e-4 and tracking.std() < 1e-3
    means = model(scenarios={"views": {"AAA": 0.02}}, **DECADES).training()[..., 0].mean(axis=0)
    assert means == pytest.approx(1.02, abs=1e-4)
    compound = model(scenarios={"views": {"AAA": 0.02}, "returns_are": "geometric"}).training()[..., 0]
    assert 12 * np.log(compound).mean() == pytest.approx(np.log(1.02), abs=1e-3)


def test_the_floor_is_set_against_crashes_that_the_look_back_lacks(model):
    worst = model().seen_months().min(axis=0) - 1
    assert worst[0] == pytest.approx(-0.25 * 1.2, abs=0.02) and worst[3] < -0.15 and worst[5] > -1e-9


def test_a_stored_set_gives_the_same_paths(model, tmp_path):
    sampler = model(relative_to="CPI", scenarios={"paths": 90, "exposures": {"AAA": {"equity": 1}}})
    loaded = scenarios.load(scenarios.ensure(str(tmp_path), sampler.recipe)[0])
    assert loaded.sampler.recipe.economy == sampler.recipe.economy
    assert np.array_equal(loaded.fresh(50), sampler.fresh(50))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exposures": {"AAB": {"equity": 1}}}, "Did you mean 'AAA'"),
        ({"exposures": {"AAA": {"beta": 1}}}, "beta"),
        ({"prior": {"equity_premum": 0.03}}, "Did you mean 'equity_premium'"),
        ({"prior": {"calm_persistence": 1.2}}, "from 0 to 0.999"),
        ({"bond_yield": 4.5}, "bond_yield"),
        ({"bond_yield": "AAA"}, "--kind yields"),
        ({"shrinkage": 0.5}, "prior_years"),
        ({"long_run_model": False, "bond_yield": 0.04}, "without the long-run model"),
    ],
)
def test_a_wrong_key_is_refused(model, keys, message):
    with pytest.raises(InputError, match=message):
        model(scenarios=keys)


def test_the_prior_is_what_its_script_fits(shared):
    from benchmarks.fit_prior import fit, world

    assert asdict(Prior()) == pytest.approx(fit(world()), rel=0.02)
