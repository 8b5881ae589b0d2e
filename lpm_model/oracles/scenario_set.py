"""A scenario set: the in-sample paths of one date, with the sampler that draws out-of-sample ones."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, as_floats, as_gains
from lpm_model.labels import by_asset
from lpm_model.oracles.packed import Gains, Packed, runs_of_periods
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler

Levels = dict[str, Array]  # of the recipe's indexes


@dataclass(frozen=True)
class ScenarioSet:
    """The in-sample paths of a decision, with the means to draw out-of-sample ones.

    The flows draw one from a mandate. `bootstrapped` draws one from an array.

    Attributes:
        name: Identifies the set in the workspace.
        gains: The in-sample gross gains, (paths, periods, assets). For a relative target they are divided by
            the gains of its series.
        sampler: Draws the in-sample and out-of-sample paths.
        notes: The scenario model's notices.
        levels: The paths of the indexes that cash flows follow, by name.
    """

    name: str
    gains: Array
    sampler: Sampler
    notes: tuple[str, ...]
    _fresh: dict[int, tuple[Gains, Levels]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)
    levels: Levels = field(default_factory=dict)
    _derived: dict[Hashable, Array] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, name: str, in_money: Array, sampler: Sampler, notes: tuple[str, ...]) -> "ScenarioSet":
        """Build a set from paths that are already drawn.

        Args:
            name: Identifies the set.
            in_money: Nominal gross gains of the assets and then of any other series, (paths, periods,
                series).
            sampler: The sampler that drew them.
            notes: The scenario model's notices.

        Returns:
            The set.
        """
        recipe = sampler.recipe
        return cls(name, recipe.measured(in_money), sampler, notes, levels=recipe.levels(in_money))

    @classmethod
    def drawn(cls, sampler: Sampler, name: str = "") -> "ScenarioSet":
        """Draw the in-sample paths from a sampler.

        Args:
            sampler: The scenario model with its settings and seed.
            name: Identifies the set.

        Returns:
            The set.
        """
        return cls.of(name, sampler.training_in_money(), sampler, sampler.notes)

    @classmethod
    def bootstrapped(
        cls, history: ArrayLike, assets: Sequence[str], months: int, paths: int = 1000, seed: int = 0
    ) -> "ScenarioSet":
        """Draw a set from monthly history by the i.i.d. bootstrap (§5.1).

        Args:
            history: Monthly gross gains, (months, assets). A DataFrame is aligned by its columns.
            assets: The assets' names, in order.
            months: T, the months in each path.
            paths: N, the number of in-sample paths.
            seed: Fixes every draw.

        Returns:
            The set.

        Raises:
            InputError: `history` is malformed, or does not fit `assets`.
        """
        seen = as_gains(as_floats(by_asset(history, assets, "history"), "history")[None])[0]
        recipe = Recipe(date.min, tuple(assets), paths, months, seed, "bootstrap", 12, seen, "", "")
        return cls.drawn(Sampler(recipe))

    def judged_on(self, in_money: Array, columns: Sequence[str]) -> "ScenarioSet":
        """Copy the set with other out-of-sample paths, so that candidates are scored on the same ones.

        Args:
            in_money: Nominal gross gains, (paths, periods, series).
            columns: The names of those series. They include all of this set's.

        Returns:
            The new set.
        """
        recipe = self.sampler.recipe
        own = in_money[..., [columns.index(name) for name in recipe.columns]]
        return replace(self, _fresh={len(own): (recipe.measured(own), recipe.levels(own))})

    def derived(self, key: Hashable, make: Callable[[], Array]) -> Array:
        """Compute an array from the in-sample paths once, for all the solves that share the set.

        Args:
            key: Identifies the array.
            make: Computes it, on the first call with this key.

        Returns:
            The cached array.
        """
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]

    def fresh(self, paths: int) -> Array:
        """Give the out-of-sample paths. They are drawn once, for all the solves that share the set.

        Args:
            paths: The number of paths.

        Returns:
            Gross gains on the same basis as `gains`, (paths, periods, assets).
        """
        return np.asarray(self.fresh_with_levels(paths)[0])

    def fresh_with_levels(self, paths: int) -> tuple[Gains, Levels]:
        """Give the out-of-sample paths with the paths of their indexes.

        Args:
            paths: The number of paths.

        Returns:
            The gains of `fresh`, which may be in a compact form if they are large, and the indexes by name.
        """
        with self._lock:
            if paths not in self._fresh:
                recipe, gains = self.sampler.recipe, self.sampler.fresh_to_keep(paths)
                levels = recipe.levels(gains)
                if isinstance(gains, Packed):
                    for run in runs_of_periods(gains) if recipe.relative_to else ():
                        gains[:, run] = recipe.relative(gains[:, run])
                    self._fresh[paths] = gains.first_columns(len(recipe.assets)), levels
                else:
                    self._fresh[paths] = recipe.measured(gains), levels
            return self._fresh[paths]
