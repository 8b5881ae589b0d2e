import numpy as np
import pytest

from lpm_model import Estimate
from lpm_model.evaluation.noise import is_clear, moved, moved_between, saving


def test_a_saving_is_paired_and_its_error_matches_its_spread():
    market, own = np.random.default_rng(0).normal(0, [[[0.1]], [[0.01]]], (2, 300, 1000))
    savings = [
        saving(1.01 + common + noise, 1 + common, 1.05, 1) for common, noise in zip(market, own, strict=True)
    ]
    assert np.mean([each.error for each in savings]) == pytest.approx(
        np.std([each.value for each in savings]), rel=0.12
    )
    assert saving(np.array([1.0, 1.2]), np.array([0.8, 1.0]), 1.1, 2).value == pytest.approx(
        (0.09 + 0.01 - 0.01) / 2
    )


@pytest.mark.parametrize(
    ("gain", "error", "clear"),
    [(0.003, 0.001, True), (0.002, 0.0011, False), (-0.01, 0.001, False), (1e-9, 0, False)],
)
def test_what_counts_as_clear(gain, error, clear):
    assert is_clear(Estimate(gain, error), 1) == clear


def test_the_share_that_moves():
    weights = np.array([[1, 0, 0], [0.5, 0.5, 0], [0, 0, 1]])
    assert moved(weights[0], weights[1:]) == 0.75
    assert moved(weights[0], weights[:0]) is None
    assert moved_between(weights) == pytest.approx(2.5 / 3)
