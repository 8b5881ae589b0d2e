"""Steps of several months: a scenario model's months compounded, without ever holding all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lpm_model.arrays import Array, Indices, check_size
from lpm_model.oracles.coarse import InMonths
from lpm_model.oracles.expert import Stress
from lpm_model.oracles.matching import ByMonth, Moments, match
from lpm_model.oracles.protocol import Oracle, draw

_VALUES_AT_ONCE = 4_000_000
_POOL, _PILOT_PATHS = 8192, 20_000
QUARTER = 3  # months, after which those of 4, 4 and 5 weeks repeat


def compounded(months: Array, steps: Sequence[int]) -> Array:
    """(paths, months, assets) as (paths, steps, assets)."""
    return np.multiply.reduceat(months, np.cumsum([0, *steps[:-1]]), axis=1)


@dataclass(eq=False)
class InSteps:
    """`oracle`, a step at a time. `independent` gives its moments, if no month depends on another.

    Each step is then drawn from a pool that is matched to those moments, so decades cost what one step does.
    """

    oracle: Oracle
    assets: int
    independent: Callable[[int], Moments] | None = None
    _pools: dict[tuple[int, int], Array] = field(default_factory=dict)
    _pilots: dict[tuple[int, ...], Moments] = field(default_factory=dict)

    def sample(self, paths: int, steps: Sequence[int], rng: np.random.Generator) -> Array:
        """Gross gains, (paths, steps, assets)."""
        check_size(paths, len(steps), self.assets)
        if self.independent is None:
            return self._month_by_month(paths, steps, rng)
        return np.stack([pool[rng.integers(len(pool), size=paths)] for pool in self._of(steps)], axis=1)

    def moments(self, steps: Sequence[int]) -> Moments | ByMonth:
        if self.independent is not None:
            pools = self._of(steps)
            own = {key: Moments.of(pool[:, None]) for key, pool in {id(each): each for each in pools}.items()}
            return ByMonth(
                np.vstack([own[id(each)].mean for each in pools]),
                [own[id(each)].covariance for each in pools],
            )
        if tuple(steps) not in self._pilots:
            pilot = self._month_by_month(_PILOT_PATHS, steps, np.random.default_rng(0))
            self._pilots[tuple(steps)] = Moments.of(pilot)
        return self._pilots[tuple(steps)]

    def _month_by_month(self, paths: int, steps: Sequence[int], rng: np.random.Generator) -> Array:
        oracle = split = self.oracle
        if isinstance(split, InMonths) and not any(months % split.months for months in steps):
            # Its months would only compound to the observations that they were split from.
            oracle, steps = split.oracle, [months // split.months for months in steps]
        batch = max(1, _VALUES_AT_ONCE // (sum(steps) * self.assets))
        counts = (min(batch, paths - done) for done in range(0, paths, batch))
        return np.vstack([compounded(draw(oracle, count, sum(steps), rng), steps) for count in counts])

    def _of(self, steps: Sequence[int]) -> list[Array]:
        """Each step's pool. Any whole number of quarters holds the same weeks, wherever it starts."""
        firsts = np.cumsum([0, *steps[:-1]]).tolist()
        keys = [
            (first % QUARTER * bool(months % QUARTER), months)
            for first, months in zip(firsts, steps, strict=True)
        ]
        for key in set(keys) - self._pools.keys():
            self._pools[key] = self._pool(*key)
        return [self._pools[key] for key in keys]

    def _pool(self, first: int, months: int) -> Array:
        assert self.independent is not None
        rng, count, quarter = np.random.default_rng(0), self.assets, self.independent(QUARTER)
        drawn = self._month_by_month(_POOL, [first, months] if first else [months], rng)[:, -1:]
        own = np.arange(first, first + months) % QUARTER
        blocks = np.einsum("kikj->kij", quarter.covariance.reshape(QUARTER, count, QUARTER, count))
        means = quarter.mean[own]
        # log(E[gᵢgⱼ] / E[gᵢ]E[gⱼ]) adds up over independent months.
        ratio = np.log1p(blocks[own] / (means[:, :, None] * means[:, None])).sum(axis=0)
        mean = means.prod(axis=0)
        return match(drawn, Moments(mean[None], np.outer(mean, mean) * np.expm1(ratio)), rng)[:, 0]


def with_stresses(gains: Array, steps: Sequence[int], stresses: Sequence[Stress], chosen: Indices) -> Array:
    """A copy of `gains` in which each chosen path starts with its stress.

    Where a stress ends within a step, the months that are left keep their share of the step's mean and
    variance.
    """
    mixed, typical = gains.copy(), np.maximum(np.median(gains, axis=0), 1e-12)
    for position, stress in enumerate(stresses):
        for k, (first, months) in enumerate(zip(np.cumsum([0, *steps[:-1]]), steps, strict=True)):
            if len(part := stress.gains[first : first + months]):
                left, own = 1 - len(part) / months, gains[chosen == position, k] / typical[k]
                mixed[chosen == position, k] = part.prod(axis=0) * typical[k] ** left * own ** np.sqrt(left)
    return mixed
