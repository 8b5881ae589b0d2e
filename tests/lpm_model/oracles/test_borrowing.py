import numpy as np
import pytest

from lpm_model.oracles.borrowing import completed, implied
from lpm_model.oracles.relations import relate


def market(seed, others=30, weeks=250):
    """Correlated funds, and last one that is 0.9 of the first with noise of its own."""
    rng = np.random.default_rng(seed)
    returns = 0.001 + 0.012 * rng.standard_normal((weeks, 1)) + 0.018 * rng.standard_normal((weeks, others))
    return 1 + np.column_stack([returns, 0.9 * returns[:, 0] + 0.008 * rng.standard_normal(weeks)])


def test_a_relation_takes_the_true_terms_and_none_from_noise():
    gains = market(0, weeks=104)
    found = relate(gains[:, -1] + 0.5 * gains[:, 7], gains[:, :-1])
    assert np.flatnonzero(found.slopes).tolist() == [0, 7]
    assert found.slopes[[0, 7]] == pytest.approx([0.9, 0.5], abs=0.1)
    noise = np.random.default_rng(1).standard_normal((50, 24))
    assert np.mean([relate(each, gains[:24, :-1]).explained for each in noise]) < 0.05


@pytest.mark.parametrize("seed", range(5))
def test_a_young_fund_gets_its_true_risk_and_shares_the_crash_before_its_launch(seed):
    true = market(seed)
    true[20, :-1], true[20, -1] = 0.8, 0.82
    seen = true.copy()
    seen[:146, -1] = np.nan
    whole, (loan,) = completed(seen, 52)
    assert np.array_equal(whole[:, :-1], true[:, :-1]) and np.array_equal(whole[146:], true[146:])
    assert whole[20, -1] == pytest.approx(0.82, abs=0.04)
    assert whole[:, -1].std() == pytest.approx(true[:, -1].std(), rel=0.1)
    assert np.corrcoef(whole.T)[0, -1] == pytest.approx(np.corrcoef(true.T)[0, -1], abs=0.03)
    assert loan.slopes[0] == pytest.approx(0.9, abs=0.12)


def test_a_lucky_start_is_not_carried_back_but_a_steady_yield_is():
    seen = np.column_stack([market(0, 3), np.full(250, 1.001)])
    seen[:, 3] += 0.2 / 52
    seen[:146, 3:] = np.nan
    whole, _ = completed(seen, 52)
    lead = 52 * (whole[:, 3] - 1 - 0.9 * (whole[:, 0] - 1))
    assert lead[146:].mean() > 0.12 and abs(lead[:146].mean()) < 0.04
    assert whole[:146, 4] == pytest.approx(1.001)


def test_young_twins_stay_twins():
    seen = market(2, 3)
    seen = np.column_stack([seen, seen[:, -1]])
    seen[:146, 3:] = np.nan
    whole, _ = completed(seen, 52)
    assert whole[:, 3] == pytest.approx(whole[:, 4])


def test_a_past_month_is_what_the_others_imply():
    months = implied(np.array([[0.8, 0.9, 0.85, np.nan], [1.0, 1.0, 1.0, 1.07]]), market(0, 3), 52)
    assert months[:, 3] == pytest.approx([0.82, 1.07], abs=0.015)
