import numpy as np
import pytest


@pytest.fixture(scope="session")
def random_gains():
    """Correlated risky assets, and a last one that barely moves, as cash does."""

    def make(paths, periods, assets, seed=0):
        rng = np.random.default_rng(seed)
        shocks = rng.standard_normal((paths, periods, assets)) + rng.standard_normal((paths, periods, 1))
        gains = np.exp(rng.uniform(0, 0.012, assets) + rng.uniform(0.005, 0.04, assets) * shocks)
        gains[:, :, -1] = 1.001 + 1e-4 * shocks[:, :, -1]
        return gains

    return make
