"""Lifetimes: who is alive, and the chance of each household that may follow from today's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array, Indices

Alive = tuple[bool, ...]  # for each life


@dataclass(frozen=True)
class Life:
    """One person's age and mortality.

    Attributes:
        age: In years, in month 0.
        deaths: The probability of dying within a year at each whole age from 0. Beyond the last it is 1.
        died: The month of a death that has happened.
    """

    age: float
    deaths: Array
    died: float = math.inf

    def survival(self, month: float, months: int) -> Array:
        """Compute survival probabilities, with a constant force of mortality within each year of age.

        Args:
            month: A month of the calendar in which the person is alive.
            months: How many months to look ahead.

        Returns:
            The probability of being alive 0 to `months` months later, (months + 1,).
        """
        force = -np.log1p(-np.append(self.deaths, 1.0).clip(0.0, 1 - 1e-12))
        ages = self.age + (month + np.arange(months + 1)) / 12
        whole = np.minimum(ages.astype(int), len(force) - 1)
        hazard = np.append(0.0, force.cumsum())[whole] + (ages - whole) * force[whole]
        return np.exp(hazard[0] - hazard)


def alive_in(lives: Sequence[Life], month: float) -> Alive:
    return tuple(month < life.died for life in lives)


def households(alive: Alive) -> list[Alive]:
    """Today's; and where two are alive, each of them alone. The number after the last means nobody."""
    return [alive, (True, False), (False, True)] if sum(alive) == 2 else [alive]


def anyone_alive(survival: Array) -> Array:
    """From each living person's `survival`, (people, stages + 1). Deaths are independent."""
    return 1 - (1 - survival).prod(axis=0)


def transitions(survival: Array) -> Array:
    """The chance that each household becomes each other, or nobody, in a step: (steps, from, to + 1)."""
    stays = survival[:, 1:] / np.maximum(survival[:, :-1], 1e-300)
    if len(stays) == 1:
        return np.stack([stays[0], 1 - stays[0]], axis=1)[:, None]
    one, other, never = *stays, np.zeros(stays.shape[1])
    both = [one * other, one * (1 - other), (1 - one) * other, (1 - one) * (1 - other)]
    return np.array([both, [never, one, never, 1 - one], [never, never, other, 1 - other]]).transpose(2, 0, 1)


def drawn_households(survival: Array, paths: int, rng: np.random.Generator) -> Indices:
    """Each path's place in `households` at each stage, (paths, stages + 1). Each life is stratified."""
    alive = [(rng.permutation(paths) + 0.5)[:, None] / paths < own for own in survival]
    if len(alive) == 1:
        return np.where(alive[0], 0, 1)
    return np.select([alive[0] & alive[1], alive[0], alive[1]], [0, 1, 2], 3)
