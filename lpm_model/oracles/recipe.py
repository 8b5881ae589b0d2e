"""A recipe: all that a decision's scenarios depend on, as plain data, and the paths that it gives."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError, InputError, LpmError
from lpm_model.oracles import (
    BlockBootstrap,
    Bootstrap,
    FilteredBootstrap,
    FixedPaths,
    Oracle,
    Parametric,
    Stress,
    WithStress,
    WithViews,
    draw,
)

# Each use has a random stream of its own, so no sample depends on which others are drawn.
_TRAINING, _FRESH, _ONE_MONTH, _FLOOR, _SPLIT = range(5)
_FLOOR_DRAWS = 6000
_MOST_FOR_TRAINING = 0.8


@dataclass(frozen=True)
class Recipe:
    as_of: date
    assets: tuple[str, ...]
    paths: int
    periods: int
    seed: int
    oracle: str  # one of `names.ORACLES`, or "module:callable"
    steps_per_year: int
    history: Array | None  # the look-back's gross gains, (observations, assets)
    data_span: str
    data_fingerprint: str  # of the look-back, or of the user's own paths
    options: dict[str, Any] = field(default_factory=dict)  # for the oracle's constructor
    stresses: tuple[Stress, ...] = ()
    views: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Sampler:
    """The paths of a recipe. `supplied` is the user's own paths, for the oracle "file"."""

    recipe: Recipe
    supplied: Array | None = None

    def training(self) -> Array:
        return self._draw(self.recipe.paths, self.recipe.periods, _TRAINING)

    def fresh(self, paths: int) -> Array:
        """Paths that no plan was fitted to."""
        return self._draw(paths, self.recipe.periods, _FRESH)

    def one_month(self, paths: int) -> Array:
        """§5.3's N_out test outcomes, (paths, assets)."""
        drawn = self._draw(paths, 1, _ONE_MONTH)[:, 0]
        return drawn if len(drawn) == paths else drawn[self._rng(_SPLIT).integers(len(drawn), size=paths)]

    def seen_months(self) -> Array:
        """What the floor is set against: each run of a month in the look-back, and resampled months."""
        recipe = self.recipe
        if self.supplied is not None:
            return self.supplied.reshape(-1, len(recipe.assets))
        assert recipe.history is not None
        length = min(len(recipe.history), -(-recipe.steps_per_year // 12))
        runs = np.lib.stride_tricks.sliding_window_view(recipe.history, length, axis=0).prod(axis=2)
        resampled = Bootstrap(recipe.history, recipe.steps_per_year).sample(
            _FLOOR_DRAWS, 1, self._rng(_FLOOR)
        )
        return np.vstack([runs, resampled[:, 0]])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about these scenarios."""
        if self.supplied is None:
            return tuple(getattr(self._base, "notes", ()))
        training, held_out = self._split
        if len(training) == self.recipe.paths:
            return ()
        return (
            f"Of the {len(self.supplied):,} supplied paths, {len(training):,} are fitted and "
            f"{len(held_out):,} are held out as the fresh ones. Supply more to fit {self.recipe.paths:,}.",
        )

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.recipe.seed, self.recipe.as_of.toordinal(), stream])

    @cached_property
    def _split(self) -> tuple[Array, Array]:
        assert self.supplied is not None
        fitted = min(self.recipe.paths, max(1, int(_MOST_FOR_TRAINING * len(self.supplied))))
        return FixedPaths(self.supplied).split(fitted, self._rng(_SPLIT))

    @cached_property
    def _base(self) -> Oracle:
        recipe = self.recipe
        if self.supplied is not None:
            return FixedPaths(self.supplied)
        assert recipe.history is not None
        history, steps, options = recipe.history, recipe.steps_per_year, recipe.options
        match recipe.oracle:
            case "bootstrap":
                return Bootstrap(history, steps)
            case "stationary" | "block":
                return BlockBootstrap(history, steps, stationary=recipe.oracle == "stationary", **options)
            case "filtered":
                return FilteredBootstrap(history, steps, recipe.assets)
            case "normal" | "student_t":
                return Parametric(history, steps, **options)
        module, _, name = recipe.oracle.partition(":")
        try:
            oracle: Oracle = getattr(import_module(module), name)(history, steps, **options)
        except LpmError:
            raise
        except Exception as error:
            raise InputError(
                f"The oracle {recipe.oracle!r} could not be built ({error!r}). It must be importable, and "
                "take (history, steps_per_year, **options)."
            ) from error
        return oracle

    def _draw(self, paths: int, periods: int, stream: int) -> Array:
        recipe, rng, source = self.recipe, self._rng(stream), self._base
        if self.supplied is not None:
            part = self._split[stream != _TRAINING]
            source, paths = FixedPaths(part), min(paths, len(part))
        gains = draw(source, paths, periods, rng)
        if gains.shape[2] != len(recipe.assets):
            raise DataError(
                f"The oracle {recipe.oracle!r} gave {gains.shape[2]} assets. It must give the mandate's "
                f"{len(recipe.assets)}, in the order of the history's columns."
            )
        if recipe.views:
            views = {recipe.assets.index(asset): view for asset, view in recipe.views.items()}
            gains = WithViews(self._base, views).apply(gains)
        return WithStress(self._base, recipe.stresses).apply(gains, rng) if recipe.stresses else gains
