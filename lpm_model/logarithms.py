"""Logs and exponentials of many gains, right to rounding.

Without AVX-512, numpy takes them one at a time. Gains lie near one, where a short series is exact and uses
vector instructions, which is three times faster. The few values outside its range go to the library.
"""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.compiling import compiled

_NEAR_ONE, _NEAR_ZERO = (0.6, 1.66), 0.5
_LOG_TERMS, _EXP_TERMS = 13, 15  # constants, so that the compiler unrolls the sums
_LOG_SERIES = 2 / np.arange(2 * _LOG_TERMS - 1, 0, -2)
_EXP_SERIES = 1 / np.maximum(np.arange(_EXP_TERMS), 1).cumprod()[::-1]
_loop = compiled(fastmath={"contract"}, error_model="numpy")


def logs_of(gains: Array, least: float = 0.0) -> Array:
    """The log of each gain, or of `least` if that is more."""
    logs = np.empty(gains.shape)
    _log(np.require(gains, float, ["C", "W"]).reshape(-1), least, logs.reshape(-1))
    return logs


def gains_of(logs: Array) -> Array:
    """The exponential of each."""
    gains = np.empty(logs.shape)
    _exp(np.require(logs, float, ["C", "W"]).reshape(-1), gains.reshape(-1))
    return gains


@_loop
def _log(gains: Array, least: float, logs: Array) -> None:
    """log g = 2 artanh((g − 1) / (g + 1))."""
    low, far = max(_NEAR_ONE[0], least), 0
    for i in range(len(gains)):
        ratio, total = (gains[i] - 1) / (gains[i] + 1), 0.0
        for n in range(_LOG_TERMS):
            total = total * (ratio * ratio) + _LOG_SERIES[n]
        logs[i] = total * ratio
        far += not (gains[i] > low) & (gains[i] < _NEAR_ONE[1])
    for i in range(len(gains) if far else 0):
        if not low < gains[i] < _NEAR_ONE[1]:
            logs[i] = np.log(least if gains[i] < least else gains[i])


@_loop
def _exp(logs: Array, gains: Array) -> None:
    far = 0
    for i in range(len(logs)):
        total = 0.0
        for n in range(_EXP_TERMS):
            total = total * logs[i] + _EXP_SERIES[n]
        gains[i] = total
        far += not abs(logs[i]) < _NEAR_ZERO
    for i in range(len(logs) if far else 0):
        if not abs(logs[i]) < _NEAR_ZERO:
            gains[i] = np.exp(logs[i])
