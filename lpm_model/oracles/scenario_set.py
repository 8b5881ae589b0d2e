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
    """What a decision plans on. The flows draw one from a mandate, and `bootstrapped` from an array."""

    name: str
    gains: Array  # as the target counts them, (paths, periods, assets)
    sampler: Sampler
    notes: tuple[str, ...]
    _fresh: dict[int, tuple[Gains, Levels]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)
    levels: Levels = field(default_factory=dict)
    _derived: dict[Hashable, Array] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, name: str, in_money: Array, sampler: Sampler, notes: tuple[str, ...]) -> "ScenarioSet":
        recipe = sampler.recipe
        return cls(name, recipe.measured(in_money), sampler, notes, levels=recipe.levels(in_money))

    @classmethod
    def drawn(cls, sampler: Sampler, name: str = "") -> "ScenarioSet":
        return cls.of(name, sampler.training_in_money(), sampler, sampler.notes)

    @classmethod
    def bootstrapped(
        cls, history: ArrayLike, assets: Sequence[str], months: int, paths: int = 1000, seed: int = 0
    ) -> "ScenarioSet":
        """`paths` of so many `months`, drawn from the monthly gross gains `history`, (months, assets)."""
        seen = as_gains(as_floats(by_asset(history, assets, "history"), "history")[None])[0]
        recipe = Recipe(date.min, tuple(assets), paths, months, seed, "bootstrap", 12, seen, "", "")
        return cls.drawn(Sampler(recipe))

    def judged_on(self, in_money: Array, columns: Sequence[str]) -> "ScenarioSet":
        """With these out-of-sample paths in place of its own. `columns` name theirs, and include its own."""
        recipe = self.sampler.recipe
        own = in_money[..., [columns.index(name) for name in recipe.columns]]
        return replace(self, _fresh={len(own): (recipe.measured(own), recipe.levels(own))})

    def derived(self, key: Hashable, make: Callable[[], Array]) -> Array:
        """What `make` gives from the in-sample paths, worked out once for all the solves that share them."""
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]

    def fresh(self, paths: int) -> Array:
        """The out-of-sample paths, drawn once for all the solves that share this set."""
        return np.asarray(self.fresh_with_levels(paths)[0])

    def fresh_with_levels(self, paths: int) -> tuple[Gains, Levels]:
        """As they are kept, with their indexes."""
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
