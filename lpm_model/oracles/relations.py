"""How one series moves with a few others: a small regression, which chooses its own terms."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array

_OBSERVATIONS_FOR_EACH_TERM = 10
_NO_VARIANCE = 1e-20


@dataclass(frozen=True)
class Relation:
    """series = intercept + others @ slopes + residuals."""

    intercept: float
    slopes: Array  # zero for those that were not chosen, (others,)
    residuals: Array  # with mean zero, (observations,)
    explained: float  # the share of the series' variance, R²


def relate(series: Array, others: Array) -> Relation:
    """Least squares on those of `others`, (observations, count), that earn their place.

    They are added one at a time, the best first, for as long as the extended Bayesian information criterion
    falls. So two years of a fund beside forty others give a few terms, and not a perfect, empty fit.
    """
    size, count = others.shape
    centred, left = others - others.mean(axis=0), series - series.mean()
    total, unused = float(left @ left), centred.copy()
    penalty = (np.log(size) + 2 * np.log(max(count, 1))) / size
    chosen: list[int] = []
    while len(chosen) < min(count, size // _OBSERVATIONS_FOR_EACH_TERM):
        lengths, error = (unused**2).sum(axis=0), float(left @ left)
        usable = lengths > np.maximum(1e-10 * (centred**2).sum(axis=0), _NO_VARIANCE)
        gains = np.divide((left @ unused) ** 2, lengths, out=np.zeros(count), where=usable)
        best = int(gains.argmax())
        if error <= _NO_VARIANCE or error - gains[best] >= error * np.exp(-penalty):
            break
        chosen.append(best)
        direction = unused[:, best] / np.sqrt(lengths[best])
        left = left - direction * (direction @ left)
        unused -= np.outer(direction, direction @ unused)
    slopes = np.zeros(count)
    if chosen:
        slopes[chosen] = np.linalg.lstsq(centred[:, chosen], series - series.mean(), rcond=None)[0]
    intercept = float(series.mean() - others.mean(axis=0) @ slopes)
    explained = 1 - float(left @ left) / total if total > _NO_VARIANCE else 0.0
    return Relation(intercept, slopes, series - intercept - others @ slopes, explained)
