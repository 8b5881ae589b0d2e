import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from lpm_model import DataError, InputError
from lpm_model.oracles import BlockBootstrap, Bootstrap, FilteredBootstrap, FixedPaths, Parametric, draw

HISTORY = 1.002 + 0.02 * np.random.default_rng(0).standard_normal((120, 3))
KINDS = [Bootstrap, BlockBootstrap, FilteredBootstrap, Parametric, partial(Parametric, degrees_of_freedom=5)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_alone_decides_the_paths(kind):
    used = kind(HISTORY, 52)
    other = used.sample(50, 7, np.random.default_rng(2))
    gains = used.sample(50, 7, np.random.default_rng(1))
    assert gains.shape == (50, 7, 3)
    assert np.array_equal(gains, kind(HISTORY, 52).sample(50, 7, np.random.default_rng(1)))
    assert not np.array_equal(gains, other)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("steps", "weeks"), [(12, [1] * 6), (48, [4] * 6), (52, [4, 4, 5, 4, 4, 5])])
def test_steps_compound_into_months(kind, steps, weeks):
    gains = kind(np.full((80, 1), 1.01), steps).sample(3, 6, np.random.default_rng(0))
    np.testing.assert_allclose(gains[:, :, 0], np.tile(1.01 ** np.array(weeks), (3, 1)), rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("paths", "message"), [(10**9, "above the limit"), (0, "paths is 0"), (2.5, "whole")]
)
def test_impossible_sizes_are_refused(kind, paths, message):
    with pytest.raises(InputError, match=message):
        kind(HISTORY).sample(paths, 12, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((HISTORY - 1,), "add 1"),
        ((HISTORY * 100,), "prices"),
        ((HISTORY[:, 0],), "shape"),
        ((np.vstack([HISTORY, [1, np.nan, 1]]),), r"\[120, 1\]"),
        ((HISTORY, 252), "steps_per_year"),
    ],
)
def test_bad_history_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Bootstrap(*arguments)


def test_an_oracle_that_swaps_its_axes_is_caught():
    class Swapped:
        def sample(self, paths, periods, rng):
            return np.ones((periods, paths, 2))

    with pytest.raises(DataError, match=r"Swapped\.sample gave shape"):
        draw(Swapped(), 5, 3, np.random.default_rng(0))


def test_fixed_paths_never_repeat_and_split_apart():
    gains = 1 + np.arange(40)[:, None, None] / 100 + np.arange(4)[:, None] / 1000
    oracle, rng = FixedPaths(gains), np.random.default_rng(0)
    assert np.array_equal(np.sort(oracle.sample(40, 2, rng), axis=0), gains[:, :2])
    training, held_out = oracle.split(15, rng)
    assert len(training) == 15
    assert np.array_equal(np.sort(np.concatenate([training, held_out]), axis=0), gains)
    with pytest.raises(DataError, match="only 40"):
        oracle.sample(41, 2, rng)
    with pytest.raises(DataError, match="have 4 months"):
        oracle.sample(4, 5, rng)
    with pytest.raises(DataError, match="none to validate"):
        oracle.split(40, rng)


def test_importing_the_oracles_does_not_load_arch():
    code = "import sys, lpm_model.oracles; sys.exit('arch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
