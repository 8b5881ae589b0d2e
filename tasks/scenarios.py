"""Draw scenarios: from a date's recipe to a parquet set that any worker can read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.notices import Notice
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from storage.records import scenarios
from tasks.solve.work import Failure
from tasks.step import step


@step
def draw_scenarios(folder: str, recipe: Recipe, supplied: Array | None) -> tuple[str, bool]:
    return scenarios.ensure(folder, recipe, supplied)


@dataclass(frozen=True)
class Drawn:
    """A scenario set that is ready on disk, or that each solve draws for itself."""

    address: str
    as_of: date
    data_fingerprint: str
    warnings: tuple[str, ...]
    # While this lives, the solves of this process use the scenario model that drew the set, and build none.
    sampler: Sampler | None = field(default=None, repr=False, compare=False)
    unstored: Recipe | None = field(default=None, repr=False, compare=False)  # for the solve to draw from


@dataclass(frozen=True)
class ScenarioStore:
    folder: str  # a path or an fsspec URL
    supplied: Array | None = None  # the user's own paths
    stores: bool = True  # if False, no set is written

    @classmethod
    def at(cls, named: str | None, default: Path, supplied: Array | None) -> "ScenarioStore":
        return cls(named or default.as_posix(), supplied)

    @classmethod
    def in_memory(cls, supplied: Array | None) -> "ScenarioStore":
        return cls("memory://lpm-scenarios", supplied, stores=False)

    def draw(self, recipe: Recipe) -> Drawn:
        if not self.stores:
            return self._unstored(recipe)
        sampler = Sampler(recipe, self.supplied)
        address, rebuilt = draw_scenarios(self.folder, recipe, self.supplied)
        name = scenarios.name_at(address)
        text = f"The scenario file {name} was damaged, and has been drawn again."
        warnings = (Notice("scenarios_redrawn", text, scenario_set=name),) if rebuilt else ()
        return Drawn(address, recipe.as_of, recipe.data_fingerprint, warnings, sampler)

    def draw_or_fail(self, recipe: Recipe | Failure) -> Drawn | Failure:
        """For one date of many, whose data may be at fault while the others go on."""
        try:
            return recipe if isinstance(recipe, Failure) else self.draw(recipe)
        except DataError as error:
            return Failure.of(error)

    def unstored(self, recipe: Recipe | Failure) -> Drawn | Failure:
        """For one month of a backtest. The set needs no task and no file, as its recipe gives it again."""
        return recipe if isinstance(recipe, Failure) else self._unstored(recipe)

    def _unstored(self, recipe: Recipe) -> Drawn:
        address = scenarios.unstored(self.folder, recipe, self.supplied)
        sampler = Sampler(recipe, self.supplied)
        return Drawn(address, recipe.as_of, recipe.data_fingerprint, (), sampler, recipe)


def data_notes(sets: Sequence[Drawn]) -> list[str]:
    """The notices on many dates' look-backs. Those on one subject are given once, for the first date."""
    subjects: dict[str, dict[date, str]] = {}
    for recipe in (each.sampler.recipe for each in sets if each.sampler):
        keyed = {Notice.of(note).subject: note for note in recipe.notes}
        for subject, note in (keyed | {each.series: each.note for each in recipe.borrowed}).items():
            subjects.setdefault(subject, {})[recipe.as_of] = note
    found: list[str] = []
    for notes in subjects.values():
        first, last = min(notes), max(notes)
        later = f" The like holds for {len(notes) - 1} later date(s), up to {last}." if last > first else ""
        found.append(Notice.of(notes[first]).within(f"For {first}: ", later, as_of=first, last_as_of=last))
    return found
