import re
from dataclasses import replace

import numpy as np
import pytest

from lpm_model import Estimate
from lpm_model.evaluation.noise import Benefit, Spread
from tasks.report import noise, response


@pytest.fixture(scope="module")
def decision(make):
    return make.rebalance(reacts_to="portfolio").decision


def with_gains(decision, holding, waiting, by_lookback=()):
    benefit = Benefit(Estimate(*holding), Estimate(*waiting), np.array(by_lookback), required=False)
    return replace(decision, assessment=replace(decision.assessment, benefit=benefit))


@pytest.mark.parametrize(
    ("holding", "waiting", "words"),
    [
        ((1e-4, 1e-4), (1e-3, 1e-4), "told from noise: against doing nothing, it saves 0.01% ± 0.01"),
        ((0.01, 1e-4), (2e-5, 3e-5), "told from noise: against waiting a month, it saves 0.002% ± 0.003"),
        ((-0.01, 1e-4), (0, 1e-4), "worse than doing nothing: it adds 1.00% ± 0.01"),
    ],
)
def test_a_doubt_names_what_does_as_well(decision, holding, waiting, words):
    assert words in noise.doubt(with_gains(decision, holding, waiting))


@pytest.mark.parametrize(
    ("by_lookback", "words"),
    [
        ([0.009, 0.011], "from 0.90% to 1.10%, and above zero on all"),
        ([0.03, -0.01], "from −1.00% to 3.00%, and above zero on 1 of"),
    ],
)
def test_a_clear_gain_is_set_beside_the_look_backs_error(decision, by_lookback, words):
    clear = with_gains(decision, (0.01, 1e-4), (1e-3, 1e-4), by_lookback)
    assert noise.doubt(clear) is None
    assert re.search(words, noise.sentences(clear)[0])


def test_the_spread_in_words(decision):
    others = decision.weights + np.array([[0.1, 0, -0.1], [-0.02, 0.02, 0]])
    (sentence,) = noise.sentences(replace(decision, spread=Spread(others, others[:0])))
    assert sentence.endswith("is 6% with another seed.")
    assert noise.span(0.3, np.array([0.25, 0.28])) == "25.0 to 30.0%"


@pytest.mark.parametrize(("deviation", "fall", "size"), [(0.02, "1%", "4.0%"), (0.001, "0.1%", "0.4%")])
def test_the_reaction_in_words_is_what_the_plan_trades(decision, deviation, fall, size):
    plan, reference = decision.assessment.plan, np.array([0.5, 0.5, 0])
    reaction = np.tile(np.outer([-4, 0, 4], reference) * plan.wealth, (3, 1, 1))
    plan = replace(plan, reaction=reaction, reference=reference, reference_deviation=deviation)
    extra = plan.trade(1, plan.holdings, plan.mean_gains[0] - 0.01) - plan.nominal[1]
    assert extra / plan.wealth == pytest.approx([0.04, 0, -0.04])
    expected = f"falls {fall} short in a month, the plan moves {size} of wealth from Cash to Equity"
    assert expected in response.in_words(plan)[0]
