"""The years after the first: today's conditions fade, and the mean itself is in doubt.

A model draws every month as if it were this one. Beyond twelve months its paths are adjusted in two ways.

- The cash rate, the trend and the recent volatility each lose half of their weight in a stated time.
- Each path draws its own error in the look-back's mean log gains, and keeps it for good. Over t years that
  adds a variance in t², where chance alone adds one in t. The median stays where it was.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array, covariance_root
from lpm_model.oracles.assumptions import Assumptions
from lpm_model.oracles.packed import SameGains, overwritable, runs_of_periods

FIRST_MONTHS = 12
RATE_HALF_LIFE, TREND_HALF_LIFE = 60, 6  # months; the volatility has the trend's
_RUN_YEARS, _FEWEST_RUNS = 5, 5
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class LongRun:
    """Each array is in log gains a month, by column."""

    typical: Array  # the mean, once all has faded
    by_rate: Array  # the change in the mean gain once the rate has faded
    by_trend: Array  # and once the trend has
    scale: Array  # the long-run volatility over today's
    error: Array  # a root of the covariance of the error in the mean: error @ error.T, (columns, columns)

    @classmethod
    def of(
        cls,
        history: Array,
        steps_per_year: int,
        assumed: Assumptions | None,
        restate: Callable[[Assumptions], Array],
        views: Mapping[int, float],
        in_doubt: bool,
    ) -> "LongRun":
        """`restate` gives the look-back under other assumptions. A column with a view keeps its mean."""
        month, today, calm, late = steps_per_year / 12, history, history, history
        if assumed is not None:
            calmed = replace(assumed, trend=0.0, recent_volatility=0.0)
            today, calm, late = map(restate, (assumed, calmed, replace(calmed, rate=assumed.long_run_rate)))
        logs, free = _logs(today), ~np.isin(np.arange(history.shape[1]), list(views))
        means = [month * np.log(np.maximum(each.mean(axis=0), _LEAST_GAIN)) for each in (today, calm, late)]
        spread, typical = logs.std(axis=0), month * _logs(late).mean(axis=0)
        for j, view in views.items():
            typical[j] += np.log1p(view) / 12 - means[2][j]
        return cls(
            typical=typical,
            by_rate=(means[2] - means[1]) * free,
            by_trend=(means[1] - means[0]) * free,
            scale=np.where(spread > 1e-10, _logs(calm).std(axis=0) / np.maximum(spread, 1e-10), 1.0),
            error=month * _error_root(_logs(history), steps_per_year) * in_doubt,
        )

    def apply(
        self, gains: SameGains, steps: Sequence[int], rng: np.random.Generator, even: bool
    ) -> SameGains:
        """`gains`, (paths, steps, columns), adjusted.

        `even` errors have exactly their mean and covariance.
        """
        from lpm_model.logarithms import gains_of, logs_of

        firsts, months = np.cumsum([0, *steps[:-1]]), np.array(steps)[:, None]
        later = np.maximum(np.arange(sum(steps)) + 0.5 - FIRST_MONTHS, 0.0)
        faded = (1 - 0.5 ** (later / RATE_HALF_LIFE), 1 - 0.5 ** (later / TREND_HALF_LIFE), np.sign(later))
        rate, trend, doubted = (np.add.reduceat(each, firsts)[:, None] for each in faded)
        scale = 1 + (self.scale - 1) * trend / months
        shocks = rng.standard_normal((len(gains), len(self.error)))
        if even and len(shocks) > shocks.shape[1]:
            left, _, right = np.linalg.svd(shocks - shocks.mean(axis=0), full_matrices=False)
            shocks = np.sqrt(len(shocks)) * left @ right
        errors, faded_means = shocks @ self.error.T, np.exp(rate * self.by_rate + trend * self.by_trend)
        by_doubt = {each: np.exp(errors * each) for each in np.unique(doubted)}
        adjusted = overwritable(gains)
        for run in runs_of_periods(gains):
            own, factors = adjusted[:, run], faded_means[run]
            if (scale[run] != 1).any():
                means = own.mean(axis=0)
                own = logs_of(own)
                own *= np.maximum(scale[run], 1e-300)
                own = gains_of(own)
                factors = factors * means / np.maximum(own.mean(axis=0), 1e-300)
            own *= factors
            for k, each in enumerate(doubted[run, 0]):
                own[:, k] *= by_doubt[each]
            adjusted[:, run] = own
        return adjusted

    @property
    def mean_errors(self) -> Array:
        """The standard error of each column's log return a year."""
        return 12 * np.linalg.norm(self.error, axis=1)


def _logs(gains: Array) -> Array:
    return np.log(np.maximum(gains, _LEAST_GAIN))


def _error_root(logs: Array, steps_per_year: int) -> Array:
    """Inflation and rates stay high or low for years, so the error is measured on runs of years.

    Runs may also show a series coming back to its mean. That is not relied on: no error is below the plain
    one.
    """
    count, centred = len(logs), logs - logs.mean(axis=0)
    run = max(1, min(_RUN_YEARS * steps_per_year, count // _FEWEST_RUNS))
    sums = np.lib.stride_tricks.sliding_window_view(centred, run, axis=0).sum(axis=2)
    covariance = sums.T @ sums / (run * len(sums) * (count - run))
    own, plain = np.sqrt(covariance.diagonal()), centred.std(axis=0, ddof=1) / np.sqrt(count)
    raised = np.maximum(own, plain) / np.maximum(own, 1e-300) * (own > 1e-14)
    return covariance_root(covariance * np.outer(raised, raised))
