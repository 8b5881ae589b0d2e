import numpy as np
import pytest

from lpm_model.evaluation.measures import score


def test_measures_by_hand():
    result = score(np.linspace(0.9, 1.29, 40), 0.93)
    assert result.lpm1.value == pytest.approx(0.06 / 40)
    assert result.lpm2.value == pytest.approx(0.0014 / 40)
    assert result.shortfall_chance.value == 3 / 40
    assert result.tail_gain.value == pytest.approx(0.905)


@pytest.mark.parametrize("measure", ["lpm1", "lpm2", "shortfall_chance", "mean_gain", "tail_gain"])
def test_standard_errors_match_the_spread_over_samples(measure):
    samples = np.random.default_rng(1).normal(1.05, 0.1, (400, 2000))
    estimates = [getattr(score(sample, 1.03), measure) for sample in samples]
    spread = np.std([each.value for each in estimates])
    assert np.mean([each.error for each in estimates]) == pytest.approx(spread, rel=0.12)
