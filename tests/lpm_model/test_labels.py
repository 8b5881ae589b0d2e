"""Whatever is given by asset goes by its labels, or is refused."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from lpm_model import Group, InputError, Limits, Linear, simulate, solve
from lpm_model.oracles import Bootstrap, Stress, WithStress, WithViews
from lpm_model.portfolio import (
    CashFlows,
    GainGoal,
    Horizon,
    Month,
    ScenarioSet,
    Strategy,
    Terms,
    advance,
    decide,
    opening_state,
)

NAMES = ["Stock", "Bond", "Cash"]
GAINS = np.random.default_rng(1).lognormal([0.02, 0.004, 0.001], [0.03, 0.01, 1e-4], (40, 3, 3))


def backwards(values):
    values = np.asarray(values, dtype=float)
    labelled = pd.Series(values, NAMES) if values.ndim == 1 else pd.DataFrame(values, columns=NAMES)
    return labelled[NAMES[::-1]]


def by_name(values):
    return dict(backwards(values).items())


@pytest.mark.parametrize("given", [backwards, by_name])
@pytest.mark.parametrize(
    "arguments",
    [
        lambda own: {"holdings": own([70, 20, 10]), "limits": Limits(max_turnover=0.1)},
        lambda own: {"costs": own([0.1, 0.001, 0])},
        lambda own: {"policy": "fixed_mix", "mix": own([0.6, 0.3, 0.1])},
        lambda own: {"limits": Limits(max_weight=own([0.05, 1, 1]))},
        lambda own: {"limits": Limits(min_weight=own([[0, 0, 0.3], [0, 0, 0.2], [0, 0, 0.1]]))},
        lambda own: {"limits": Limits(linear=[Linear("risk", own([1, 0.3, 0]), high=0.4)])},
    ],
)
def test_labels_in_any_order_give_the_plan_of_the_assets_order(arguments, given):
    plain, labelled = (solve(GAINS, 1.05, assets=NAMES, **arguments(each)) for each in (np.array, given))
    assert labelled.weights == pytest.approx(plain.weights)


def test_paths_as_data_frames_name_the_assets_and_are_aligned_later():
    frames = [pd.DataFrame(path, columns=NAMES) for path in GAINS]
    plan = solve(frames, 1.05, holdings=backwards([7, 2, 1]))
    assert (plan.assets, plan.holdings.tolist()) == (tuple(NAMES), [7, 2, 1])
    assert simulate(plan, [backwards(path) for path in GAINS]).wealth == pytest.approx(
        simulate(plan, GAINS).wealth
    )
    held, last = np.array([[5.0, 3, 2]]), GAINS[:1, 0]
    assert plan.trade(1, backwards(held), backwards(last)) == pytest.approx(plan.trade(1, held, last))


def test_without_names_one_order_of_labels_is_taken_for_that_of_the_gains():
    caps = pd.Series([0.05, 1, 1], NAMES)
    assert solve(GAINS, 1.05, limits=Limits(max_weight=caps)).weights[0] < 0.051
    assert solve(GAINS, 1.05, holdings=pd.Series([7, 2, 1])[::-1]).holdings.tolist() == [7, 2, 1]
    with pytest.raises(InputError, match=r"labels of holdings and of max_weight differ.*Give assets"):
        solve(GAINS, 1.05, holdings=backwards([7, 2, 1]), limits=Limits(max_weight=caps))


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["Stok", "Bond", "Cash"], "label 'Stok'.*Did you mean 'Stock'"),
        (["Stock", "Stock", "Cash"], "label 'Stock' twice"),
        (["Stock", "Cash"], "no label 'Bond'"),
    ],
)
def test_labels_that_are_not_the_assets_are_refused(labels, cause):
    with pytest.raises(InputError, match=f"holdings has (the )?{cause}"):
        solve(GAINS, 1.05, assets=NAMES, holdings=pd.Series(1.0, labels))


def test_a_mask_is_no_list_of_a_groups_members():
    with pytest.raises(InputError, match="no asset's name or position"):
        solve(GAINS, 1.05, assets=NAMES, limits=Limits(groups=[Group("risky", backwards([1, 0, 0]) > 0)]))


def test_the_engine_goes_by_labels():
    goal, caps = GainGoal(Horizon(3, 1.02, "shrinking", "paper")), backwards([0.5, 1, 1])
    terms = Terms(tuple(NAMES), goal, backwards([0.01, 0, 0]), Limits(max_weight=caps))
    state = opening_state(date.min, backwards([0, 0, 100.5]), CashFlows(), terms)
    trade = decide(state, Strategy("fixed_mix", terms, mix=backwards([0.5, 0.3, 0.2])))
    state = advance(state, trade, Month(date.min, backwards([1.1, 1, 1])), CashFlows(), terms)
    assert state.holdings == pytest.approx([55, 30, 20])
    drawn = (ScenarioSet.bootstrapped(each(GAINS[:, 0]), NAMES, 3, 5).gains for each in (np.array, backwards))
    assert np.array_equal(*drawn)


def test_a_stress_takes_the_order_of_the_history_beneath_it():
    oracle = WithViews(Bootstrap(pd.DataFrame(GAINS[:, 0], columns=NAMES)), {})
    stressed = WithStress(oracle, [Stress("crash", backwards([[0.7, 0.9, 1]]), 1.0)])
    assert stressed.sample(1, 1, np.random.default_rng(0)).ravel().tolist() == [0.7, 0.9, 1]
