"""What the scenario models that learn from history share: their checks, and how their steps make months."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array, as_floats
from lpm_model.errors import DataError, InputError
from lpm_model.labels import labels_of
from lpm_model.oracles.matching import Moments
from lpm_model.oracles.protocol import check_request

_STEPS_IN_MONTHS = {12: (1,), 48: (4,), 52: (4, 4, 5)}


def step_moments(history: Array, ddof: int = 0) -> tuple[Array, Array]:
    """One step's mean, and log(E[gᵢgⱼ] / E[gᵢ]E[gⱼ]), which adds up over independent steps."""
    mean = history.mean(axis=0)
    relative = history / mean - 1
    return mean, np.log1p(np.maximum(relative.T @ relative / (len(relative) - ddof), -0.99))


@dataclass(frozen=True, eq=False)
class FromHistory:
    """The base of the scenario models that are fitted to a history of gains.

    Attributes:
        history: Gross gains, (observations, assets), oldest first. The scenario model keeps its own copy.
        steps_per_year: 12 for monthly history. For weekly history, 48 (four weeks to a month, §5.3) or 52
            (months of 4, 4 and 5 weeks in turn).
    """

    history: Array
    steps_per_year: int = 12

    def __post_init__(self) -> None:
        if self.steps_per_year not in _STEPS_IN_MONTHS:
            raise InputError(
                f"steps_per_year is {self.steps_per_year!r}. Give 12 for monthly history, "
                "or 48 or 52 for weekly history."
            )
        object.__setattr__(self, "labels", labels_of(self.history))  # a stress is aligned by them
        object.__setattr__(self, "history", _as_history(self.history))

    def steps_in(self, first: int, stop: int) -> list[int]:
        """Count the observations that are compounded into each month of a span.

        Args:
            first: The first month, counted from 0.
            stop: The month after the last.

        Returns:
            One count for each month.
        """
        pattern = _STEPS_IN_MONTHS[self.steps_per_year]
        return [pattern[month % len(pattern)] for month in range(first, stop)]

    def expected_growth(self, first: int, stop: int) -> Array:
        """Compute the expected compound gain over a span of months, taking steps as uncorrelated.

        Args:
            first: The months that pass before the span begins.
            stop: The month with which the span ends.

        Returns:
            E[g(first + 1) ⋯ g(stop)], a gross gain, (assets,).
        """
        return self.history.mean(axis=0) ** sum(self.steps_in(first, stop))

    def _independent_moments(self, periods: int, ddof: int = 0) -> Moments:
        """The moments of months that compound independent steps, each with the history's moments."""
        mean, log_ratio = step_moments(self.history, ddof)
        counts = self.steps_in(0, periods)
        months = [(mean**n, np.outer(mean, mean) ** n * np.expm1(n * log_ratio)) for n in counts]
        return Moments.of_independent(months)

    def _compound(self, steps: Iterator[Array], paths: int, periods: int) -> Array:
        """Months from an endless run of steps, each a new array of (paths, assets). One is held at a time."""
        assets = self.history.shape[1]
        check_request(paths, periods, assets)
        gains = np.empty((paths, periods, assets))
        for k, count in enumerate(self.steps_in(0, periods)):
            month = next(steps)
            for _ in range(count - 1):
                month *= next(steps)
            gains[:, k] = month
        return gains


def _as_history(values: Array) -> Array:
    history = np.array(as_floats(values, "history"), order="C")
    if history.ndim != 2 or len(history) < 2 or history.size == 0:
        raise DataError(
            f"history has shape {history.shape}. Give (observations, assets), with at least two observations."
        )
    if len(bad := np.argwhere(~(np.isfinite(history) & (history >= 0)))):
        raise DataError(
            f"history{bad[0].tolist()} (observation, asset) is {history[tuple(bad[0])]:g}. A gross gain is "
            "finite and not negative: 1.02 means +2%. If these are returns, add 1."
        )
    typical = np.median(history, axis=0)
    if len(odd := np.flatnonzero((typical < 0.5) | (typical > 2))):
        raise DataError(
            f"history: the median of asset {odd[0]} is {typical[odd[0]]:g}, so it looks like returns or "
            "prices. Give gross gains: 1.02 means +2%."
        )
    history.flags.writeable = False
    return history
