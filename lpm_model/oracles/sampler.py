"""A recipe's in-sample and out-of-sample paths, and the months that the floor is set against."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.notices import Notice
from lpm_model.oracles import Bootstrap, FixedPaths, Oracle, WithStress, WithViews, draw
from lpm_model.oracles.catalogue import ORACLES, build_oracle, module_file
from lpm_model.oracles.economy.paths import Overlay
from lpm_model.oracles.matching import ByMonth, Moments, match, moments, months_at_once, pool_size
from lpm_model.oracles.packed import MOST_UNPACKED, Gains, Packed
from lpm_model.oracles.recipe import FLOOR, FRESH, ONE_MONTH, SPLIT, TRAINING, Recipe
from lpm_model.oracles.steps import QUARTER, InSteps, compounded, with_stresses

_FLOOR_DRAWS = 6000
_MOST_FOR_TRAINING = 0.8


@dataclass(eq=False)
class _Model:
    """A recipe's scenario model and views, each built on first use."""

    recipe: Recipe
    supplied: Array | None

    @cached_property
    def oracle(self) -> Oracle:
        recipe = self.recipe
        if self.supplied is not None:
            return FixedPaths(self.supplied)
        return build_oracle(
            recipe.oracle, recipe.assumed_history(), recipe.steps_per_year, recipe.columns, recipe.options
        )

    @cached_property
    def views(self) -> WithViews:
        views = self.recipe.views.items()
        return WithViews(self.oracle, {self.recipe.columns.index(asset): view for asset, view in views})

    def moments(self, periods: int) -> Moments:
        """Of the paths without a stress."""
        found = moments(self.oracle, periods)
        return found.scaled(self.views.factors) if self.recipe.views else found

    @property
    def is_independent(self) -> bool:
        """Whether no month depends on another."""
        return bool((kind := ORACLES.get(self.recipe.oracle)) and kind.independent)

    def to_match(self, periods: int) -> Moments | ByMonth:
        return ByMonth.repeating(self._quarter, periods) if self.is_independent else self.moments(periods)

    @cached_property
    def _quarter(self) -> Moments:
        return self.moments(QUARTER)

    @cached_property
    def overlay(self) -> Overlay | None:
        return self.recipe.overlay(self.views.factors if self.recipe.views else 1.0)

    @cached_property
    def in_steps(self) -> InSteps:
        """With the views."""
        oracle = self.views if self.recipe.views else self.oracle
        return InSteps(oracle, len(self.recipe.columns), self.moments if self.is_independent else None)


# Fitting a model can take seconds. Samplers of one look-back share theirs for as long as any of them lives.
_models: WeakValueDictionary[tuple[str, bytes], _Model] = WeakValueDictionary()


def _shared_model(recipe: Recipe, supplied: Array | None) -> _Model:
    model = _Model(recipe, supplied)
    if supplied is not None or recipe.history is None:
        return model
    file = None if recipe.oracle in ORACLES else module_file(recipe.oracle)
    oracle = (recipe.oracle, file, recipe.steps_per_year, recipe.options)
    assumed = (recipe.assumptions, recipe.views, recipe.economy, recipe.stated)
    terms = repr((oracle, recipe.assets, recipe.series, recipe.cash, assumed))
    return _models.setdefault((terms, recipe.history.tobytes()), model)


@dataclass(frozen=True)
class Sampler:
    """The paths of a recipe. `supplied` is the user's own paths, for the scenario model "file".

    Gains are the assets', as the target counts them (`Recipe.measured`), unless they are said to be in money.
    """

    recipe: Recipe
    supplied: Array | None = None
    _model: _Model = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_model", _shared_model(self.recipe, self.supplied))

    @property
    def oracle(self) -> Oracle:
        """Of all the columns in money, with the assumptions and the views, and without the stresses."""
        return self._model.views if self.recipe.views else self._model.oracle

    @property
    def overlay(self) -> Overlay | None:
        """The long-run model, which the paths have and `oracle` has not."""
        return self._model.overlay

    @property
    def states_moments(self) -> bool:
        """Whether `moments` is exact and quick, and needs no sample."""
        return hasattr(self._model.oracle, "moments")

    def moments(self, periods: int) -> Moments:
        """Those of `oracle`."""
        return self._model.moments(periods)

    def training(self) -> Array:
        """The paths that a plan is fitted to."""
        return self.recipe.measured(self.training_in_money())

    def training_in_money(self) -> Array:
        """The same paths, with every column."""
        return np.asarray(self._whole(self.recipe.paths, TRAINING))

    def fresh(self, paths: int) -> Array:
        """Paths that no plan was fitted to."""
        return self.recipe.measured(self.fresh_in_money(paths))

    def fresh_in_money(self, paths: int) -> Array:
        """The same paths, with every column."""
        return np.asarray(self._whole(paths, FRESH))

    def fresh_to_keep(self, paths: int) -> Gains:
        """`fresh_in_money`, which is packed if it is large."""
        recipe = self.recipe
        return self._whole(paths, FRESH, paths * recipe.periods * len(recipe.columns) > MOST_UNPACKED)

    def one_month(self, paths: int) -> Array:
        """§5.3's N_out test outcomes, of every column: (paths, columns)."""
        drawn = self.recipe.relative(self._draw(paths, 1, ONE_MONTH)[:, 0])
        return drawn if len(drawn) == paths else drawn[self._rng(SPLIT).integers(len(drawn), size=paths)]

    def seen_months(self) -> Array:
        """What the floor is set against: each run of a month in the look-back, and resampled months.

        They are in money, and as they happened: no assumption or view softens them. The long-run model and a
        table of assumptions have standard crashes in place of the resampled months. A quarter or a year
        counts as one such month.
        """
        recipe, held = self.recipe, len(self.recipe.assets)
        if self.supplied is not None:
            return self.supplied[..., :held].reshape(-1, held)
        assert recipe.history is not None
        history = (recipe.assumed_history() if recipe.stated else recipe.history)[:, :held]
        length = min(len(history), -(-recipe.steps_per_year // 12))
        runs = np.lib.stride_tricks.sliding_window_view(history, length, axis=0).prod(axis=2)
        if self.overlay:
            return np.vstack([runs, self.overlay.beliefs.crashes(held)])
        if recipe.stated:
            return np.vstack([runs, recipe.stated.crashes(recipe.assets)])
        if recipe.steps_per_year < 12:
            return runs
        # The worst of these months moves the trade, so where paths are matched no seed has a say in it.
        rng = np.random.default_rng(FLOOR) if recipe.sampling == "matched" else self._rng(FLOOR)
        resampled = Bootstrap(history, recipe.steps_per_year).sample(_FLOOR_DRAWS, 1, rng)
        return np.vstack([runs, resampled[:, 0]])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about these scenarios."""
        if self.supplied is None:
            own = map(Notice.of, getattr(self._model.oracle, "notes", ()))
            return (*self.recipe.data_notes, *own, *self._matching_notes(self.recipe.paths))
        (used, held_out), wanted = map(len, self._split), self.recipe.paths
        text = (
            f"Of the {len(self.supplied):,} supplied paths, {used:,} are in sample and {held_out:,} are held "
            f"out of sample. Supply more to fit {wanted:,}."
        )
        few = Notice("few_supplied_paths", text, in_sample=used, out_of_sample=held_out, wanted=wanted)
        return self._matching_notes(used) if used == wanted else (few, *self._matching_notes(used))

    def _matching_notes(self, paths: int) -> tuple[str, ...]:
        recipe, assets = self.recipe, len(self.recipe.columns)
        plain = 1 - sum(stress.probability for stress in recipe.stresses)
        periods, unit = len(recipe.steps), "month" if recipe.step_months == 1 else "step"
        wanted = months_at_once(periods * assets + 1, periods, assets, recipe.most_matched)
        run = months_at_once(max(1, int(paths * plain + 1e-9)), periods, assets)
        if recipe.sampling != "matched" or run >= wanted or plain < 1e-9:
            return ()
        ways = {0: "in their means alone", 1: f"only {unit} by {unit}"}
        done, needed = ways.get(run, f"in runs of up to {run} {unit}s"), round(assets * wanted / plain)
        text = (
            f"{paths:,} paths are too few to match {assets} assets over {periods} {unit}s, so they are "
            f"matched {done}. Raise scenarios.paths well above {needed:,}."
        )
        return (Notice("partly_matched", text, paths=paths, needed=needed),)

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.recipe.seed, self.recipe.as_of.toordinal(), stream])

    @cached_property
    def _split(self) -> tuple[Array, Array]:
        assert self.supplied is not None
        fitted = min(self.recipe.paths, max(1, int(_MOST_FOR_TRAINING * len(self.supplied))))
        return FixedPaths(self.supplied).split(fitted, self._rng(SPLIT))

    def _whole(self, paths: int, stream: int, packed: bool = False) -> Gains:
        """Paths to the end of the horizon."""
        recipe, even = self.recipe, stream == TRAINING and self.recipe.sampling == "matched"
        if recipe.step_months == 1:
            gains = self._draw(paths, recipe.periods, stream, packed)
        elif self.supplied is not None:
            gains = compounded(np.asarray(self._draw(paths, recipe.periods, stream)), recipe.steps)
        else:
            gains = self._in_steps(paths, self._rng(stream), even)
        if long_run := recipe.long_run():
            return long_run.apply(gains, recipe.steps, self._rng(stream).spawn(1)[0], even)
        return gains

    def _in_steps(self, paths: int, rng: np.random.Generator, matched: bool) -> Array:
        recipe, source = self.recipe, self._model.in_steps
        self._unstressed(self._model.oracle, 1, 1, rng)  # refuses a scenario model of other assets
        gains = source.sample(paths, recipe.steps, rng)
        chosen = WithStress(source.oracle, recipe.stresses).choose(paths, rng)
        if matched and (plain := chosen == len(recipe.stresses)).any():
            gains[plain] = match(gains[plain], source.moments(recipe.steps), rng, recipe.most_matched)
        if self.overlay:
            gains = self.overlay.apply(gains, recipe.steps, rng, matched)
        return with_stresses(gains, recipe.steps, recipe.stresses, chosen) if recipe.stresses else gains

    def _draw(self, paths: int, periods: int, stream: int, packed: bool = False) -> Any:
        """An array; or `Packed`, if that is asked for and the paths are drawn."""
        recipe, rng, source = self.recipe, self._rng(stream), self._model.oracle
        if self.supplied is not None:
            part = self._split[stream != TRAINING]
            source, paths, packed = FixedPaths(part), min(paths, len(part)), False
        gains: Any = (self._packed if packed else self._unstressed)(source, paths, periods, rng)
        stresses = WithStress(source, recipe.stresses)
        chosen = stresses.choose(paths, rng) if recipe.stresses else np.zeros(paths, dtype=np.int64)
        plain, matched = chosen == len(recipe.stresses), stream == TRAINING and recipe.sampling == "matched"
        if matched and plain.all():
            gains = self._matched(gains, rng)
        elif matched and plain.any():
            gains = gains.copy()
            gains[plain] = self._matched(gains[plain], rng)
        if self.overlay:
            gains = self.overlay.apply(gains, (1,) * periods, rng, matched)
        return stresses.impose(gains, chosen) if recipe.stresses else gains

    def _packed(self, source: Oracle, paths: int, periods: int, rng: np.random.Generator) -> Packed:
        """Independent months come out the same when they are drawn a quarter at a time."""
        gains = Packed.empty(paths, periods, len(self.recipe.columns))
        run = QUARTER if self._model.is_independent and self.recipe.steps_per_year >= 12 else periods
        for first in range(0, periods, run):
            gains[:, first : first + run] = self._unstressed(source, paths, min(run, periods - first), rng)
        return gains

    def _unstressed(self, source: Oracle, paths: int, periods: int, rng: np.random.Generator) -> Array:
        recipe, gains = self.recipe, draw(source, paths, periods, rng)
        if gains.shape[2] != len(recipe.columns):
            raise DataError(
                f"The scenario model {recipe.oracle!r} gave {gains.shape[2]} assets. It must give the "
                f"mandate's {len(recipe.columns)}, in the order of the history's columns."
            )
        return self._model.views.apply(gains) if recipe.views else gains

    def _matched(self, gains: Array, rng: np.random.Generator) -> Array:
        """As many paths as `gains`: thinned from a pool, where the model can give one, and then matched."""
        recipe = self.recipe
        if self.supplied is None and (count := pool_size(*gains.shape) - len(gains)):
            gains = self._thinned(gains, count, rng)
        return match(gains, self._model.to_match(gains.shape[1]), rng, recipe.most_matched)

    def _thinned(self, gains: Array, count: int, rng: np.random.Generator) -> Array:
        """As many paths as `gains`, picked from those and `count` more."""
        from lpm_model.oracles.loops import final_gains
        from lpm_model.oracles.thinning import kept_of

        recipe, (paths, periods, _) = self.recipe, gains.shape
        pool = gains, self._unstressed(self._model.oracle, count, periods, rng)
        unit = -1 if recipe.relative_to is None else recipe.columns.index(recipe.relative_to)
        final = np.vstack([final_gains(each, len(recipe.assets), unit) for each in pool])
        if not np.isfinite(final).all():
            recipe.relative(np.vstack(pool))  # refuses a unit that loses everything
        kept = kept_of(final, recipe.measured(np.vstack([each[:, 0] for each in pool])), paths, rng)
        picked: Array = pool[1].take(np.maximum(kept - paths, 0), axis=0)
        picked[kept < paths] = gains[kept[kept < paths]]
        return picked
