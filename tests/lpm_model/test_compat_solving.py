"""Released parts of the solver that the product no longer uses still give their answers."""

import numpy as np
import pytest

from lpm_model import solve
from lpm_model.policies import affine
from lpm_model.solvers.structured import kernels, warm


def test_weigh_separate_scales_each_stage_by_its_suffix_sum():
    weights, compounded = np.array([[[9.0], [1.0]], [[9.0], [2.0]]]), np.array([[2.0], [3.0]])
    out = np.empty((3, 1))
    with pytest.deprecated_call(match="asset_blocks"):
        kernels.weigh_separate(weights, 1, compounded, np.array([[1.0], [1.0], [0.5]]), [0, 1, 3], out)
    assert out.ravel().tolist() == [22, 18, 9]


def test_replay_and_forget():
    gains = np.random.default_rng(1).lognormal(0.005, 0.04, (60, 3, 3))
    plan = solve(gains, 1.02)
    with pytest.deprecated_call(match="replayed"):
        final, breach, leak = affine.replay(plan, gains)
    assert np.maximum(1.02 - final, 0).mean() == pytest.approx(plan.lpm)
    assert max(breach, leak) < 1e-7
    warm._keep(b"key", (None,))
    with pytest.deprecated_call():
        warm.forget()
    assert not warm._kept
