"""A recipe: all that a decision's scenarios depend on, as plain data."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.oracles.assumptions import Assumptions, earns_nothing, observations_a_year, past_cash, restated
from lpm_model.oracles.economy.model import Beliefs, Economy
from lpm_model.oracles.economy.paths import Overlay
from lpm_model.oracles.expert import Stress
from lpm_model.oracles.long_run import FIRST_MONTHS, LongRun
from lpm_model.oracles.packed import Gains
from lpm_model.oracles.relations import relate
from lpm_model.oracles.stated import Stated
from lpm_model.problem.horizon import steps_of

# Each use has a random stream of its own, so no sample depends on which others are drawn.
TRAINING, FRESH, ONE_MONTH, FLOOR, SPLIT, LOOKBACK = range(6)
SAMPLINGS = ("random", "matched")
_FEWEST_FOR_A_LOOKBACK = 500  # matched paths


@dataclass(frozen=True)
class Borrowed:
    """The backfilled part of one series' look-back."""

    series: str
    positions: tuple[int, ...]  # in the look-back
    note: str  # where it came from, for the user


@dataclass(frozen=True)
class Recipe:
    as_of: date
    assets: tuple[str, ...]
    paths: int
    periods: int  # months
    seed: int
    oracle: str  # one of `catalogue.ORACLES`, or "module:callable"
    steps_per_year: int
    history: Array | None  # the look-back's gross gains, (observations, columns)
    data_span: str
    data_fingerprint: str  # of the look-back, or of the user's own paths
    options: dict[str, Any] = field(default_factory=dict)  # for the scenario model's constructor
    stresses: tuple[Stress, ...] = ()
    views: dict[str, float] = field(default_factory=dict)
    sampling: str = "random"  # of the in-sample paths
    series: tuple[str, ...] = ()  # drawn with the assets, and never held
    cash: str | None = None
    relative_to: str | None = None
    assumptions: Assumptions | None = None
    borrowed: tuple[Borrowed, ...] = ()
    notes: tuple[str, ...] = ()  # on the look-back, for the user
    step_months: int = 1
    mean_uncertainty: bool = False
    indexes: tuple[str, ...] = ()  # the columns that cash flows follow, or that money is counted by
    economy: Economy | None = None  # for the long-run model, which needs `assumptions` too
    stated: Stated | None = None  # capital market assumptions; `history` is then NaN where there is none
    most_matched: int | None = None  # steps × columns whose covariances are matched together

    @property
    def steps(self) -> tuple[int, ...]:
        """The months of each period of its paths."""
        return steps_of(self.periods, self.step_months)

    @property
    def columns(self) -> tuple[str, ...]:
        """All that is drawn."""
        return self.assets + self.series

    @property
    def has_lookback(self) -> bool:
        return self.history is not None and len(self.history) > 0

    @property
    def data_notes(self) -> tuple[str, ...]:
        return (*self.notes, *(each.note for each in self.borrowed))

    def assumed_history(self) -> Array:
        """What the scenario model learns from."""
        assert self.history is not None
        if self.stated:
            return self.stated.imposed(self.history, self.columns, self.steps_per_year)
        return self.history if self.assumptions is None else self._restated(self.assumptions)

    @property
    def _roles(self) -> tuple[int | None, list[int]]:
        """The column of cash, and those of the other series that are not held."""
        cash = None if self.cash is None else self.columns.index(self.cash)
        return cash, [self.columns.index(name) for name in self.series if name != self.cash]

    def _restated(self, assumed: Assumptions) -> Array:
        assert self.history is not None
        if (beliefs := self.beliefs) is None:
            return restated(self.history, self.steps_per_year, assumed, *self._roles)
        assumed = replace(assumed, rate=float(np.expm1(beliefs.rate)), shrinkage=1 - beliefs.own_weight)
        return restated(self.history, self.steps_per_year, assumed, *self._roles, beliefs.premia)

    @cached_property
    def beliefs(self) -> Beliefs | None:
        """What the long-run model makes of the look-back, if that model is used."""
        if self.economy is None or self.history is None or (assumed := self.assumptions) is None:
            return None
        history, held, cash = self.history, len(self.assets), self._roles[0]
        past = past_cash(history, self.steps_per_year, assumed, cash, range(held))
        year = observations_a_year(self.steps_per_year)
        if cash is None and assumed.rate is None:
            # A rally of the calmest asset must not pass for a high cash rate.
            past = past.clip(1.0, np.exp(self.economy.prior.long_rate / year))
        return Beliefs.of(self.economy, assumed, history, past, self.columns, held, year)

    def overlay(self, view_factors: Array | float = 1.0) -> Overlay | None:
        """The long-run model over this recipe's scenario model, whose months the views multiply by these."""
        if (beliefs := self.beliefs) is None:
            return None
        gains, held, (cash, others) = self.assumed_history(), len(self.assets), self._roles
        logs, over_cash = np.log(gains), gains - (1.0 if cash is None else gains[:, [cash]])
        followers = {
            j: np.pad(relate(over_cash[:, j], over_cash[:, :held]).slopes, (0, len(self.series)))
            for j in others
            if j not in beliefs.price_columns
        }
        mean = self.steps_per_year * logs.mean(axis=0) + 12 * np.log(view_factors)
        covariance = self.steps_per_year * np.atleast_2d(np.cov(logs.T, ddof=0))
        return Overlay(beliefs, mean, covariance, followers, tuple(map(self.columns.index, self.views)))

    def long_run(self) -> LongRun | None:
        """How the years after the first differ from it, if they do and the long-run model is not used."""
        assumed = self.assumptions
        if self.economy:
            return None
        if self.history is None or self.periods <= FIRST_MONTHS or not (assumed or self.mean_uncertainty):
            return None
        if assumed and assumed.rate is not None and assumed.long_run_rate is None:
            assumed = replace(assumed, long_run_rate=self.long_run_rate)
        views = {self.columns.index(name): view for name, view in self.views.items()}
        history = self.assumed_history() if self.stated else self.history
        return LongRun.of(history, self.steps_per_year, assumed, self._restated, views, self.mean_uncertainty)

    @property
    def long_run_rate(self) -> float | None:
        """As stated; else the look-back's; else today's, where the look-back shows no interest."""
        assumed = self.assumptions or Assumptions()
        if assumed.long_run_rate is not None or self.history is None:
            return assumed.long_run_rate
        if self.cash is None or earns_nothing(cash := self.history[:, self.columns.index(self.cash)]):
            return assumed.rate
        return float(cash.mean() ** observations_a_year(self.steps_per_year) - 1)

    def levels(self, gains: Gains) -> dict[str, Array]:
        """From paths in money, each index's growth up to each stage and the end, (paths, periods + 1)."""
        grown = {name: gains[:, :, self.columns.index(name)].cumprod(axis=1) for name in self.indexes}
        return {name: np.pad(own, ((0, 0), (1, 0)), constant_values=1.0) for name, own in grown.items()}

    def measured(self, gains: Array) -> Array:
        """The assets' part of `relative`, which is what a plan sees."""
        return np.ascontiguousarray(self.relative(gains)[..., : len(self.assets)])

    def relative(self, gains: Array) -> Array:
        """Gains in money, (..., columns), as the target counts them.

        Over `relative_to`, wealth is counted in units of that series. Each path then has its own target in
        money, and the problem keeps its form.
        """
        if self.relative_to is None:
            return gains
        unit = gains[..., self.columns.index(self.relative_to), None]
        if not unit.min(initial=1.0) > 0:
            raise DataError(
                f"{self.relative_to!r} loses everything in some month, so no gain can be measured against "
                "it. Correct that month, or choose another relative_to."
            )
        return gains / unit

    def with_compound_views(self, supplied: Array | None = None) -> "Recipe":
        """Its views are taken as geometric returns, and become the arithmetic ones that they imply."""
        gains = self.assumed_history() if supplied is None else supplied.reshape(-1, len(self.columns))
        drag = np.log(gains.mean(axis=0)) - np.log(np.maximum(gains, 0.01)).mean(axis=0)
        lifts = dict(zip(self.columns, np.exp(self.steps_per_year * drag).tolist(), strict=True))
        return replace(self, views={name: (1 + view) * lifts[name] - 1 for name, view in self.views.items()})

    def with_other_seed(self, count: int) -> "Recipe":
        """The `count`-th seed after this one."""
        return replace(self, seed=self.seed + count)

    def with_other_lookback(self, count: int) -> "Recipe":
        """A look-back that might as well have been: this one's dates, drawn again in runs of three months.

        Which dates depends on `count` alone, and not on the seed. Today's cash rate stays. Where the last
        year has a weight of its own, it is drawn from its own dates, and the years before it from theirs.
        """
        assert self.history is not None
        rng, assumed = np.random.default_rng([count, LOOKBACK]), self.assumptions
        parts, year = [self.history], observations_a_year(self.steps_per_year)
        if assumed and (assumed.trend or assumed.recent_volatility) and len(self.history) > year > 1:
            parts = [self.history[:-year], self.history[-year:]]
        return replace(self, history=np.vstack([self._resampled(part, rng) for part in parts]), borrowed=())

    def for_another_lookback(self) -> "Recipe":
        """With enough paths to solve on. A look-back moves weights far more than fewer matched paths do."""
        together = len(self.steps) * len(self.columns)
        together = min(together, max(self.most_matched or together, len(self.columns)))
        enough = max(_FEWEST_FOR_A_LOOKBACK, 2 * together) if self.sampling == "matched" else self.paths
        return replace(self, paths=min(self.paths, enough))

    def _resampled(self, history: Array, rng: np.random.Generator) -> Array:
        size = len(history)
        run = max(1, min(self.steps_per_year // 4, size // 4))
        return history[(rng.integers(size, size=(-(-size // run), 1)) + np.arange(run)).ravel()[:size] % size]
