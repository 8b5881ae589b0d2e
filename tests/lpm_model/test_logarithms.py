"""The vector logs and exponentials, against numpy's."""

import numpy as np

from lpm_model.logarithms import gains_of, logs_of


def test_they_are_right_to_rounding_near_one_and_far_from_it():
    gains = np.append(np.linspace(0.5, 1.8, 9000), np.geomspace(1e-9, 1e9, 1000)).reshape(100, 100)[:, ::2]
    np.testing.assert_allclose(logs_of(gains), np.log(gains), rtol=1e-15)
    np.testing.assert_allclose(gains_of(np.log(gains)), np.exp(np.log(gains)), rtol=1e-15)


def test_the_edges_keep_their_meaning():
    np.testing.assert_array_equal(logs_of(np.array([1.0, 0.0, np.inf, np.nan])), [0, -np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(gains_of(np.array([0.0, -np.inf, np.inf, np.nan])), [1, 0, np.inf, np.nan])
    np.testing.assert_allclose(logs_of(np.array([0.0, 0.7, 0.9]), 0.8), np.log([0.8, 0.8, 0.9]))
