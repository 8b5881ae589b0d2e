"""What today's and the new weights would lose in the mandate's stresses, and in history's worst episodes."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from lpm_model.analytics.episodes import worst_episodes
from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.oracles.recipe import Recipe
from storage.mandate.schema import PERIODS_A_YEAR
from storage.market import Snapshot
from storage.records.decisions import Decision
from storage.records.reasons import StressTest
from tasks.prepare.mandate.setup import Setup

_EPISODES, _LONGEST_MONTHS, _MOST_YEARS, _HELD = 3, 18, 150, 0.005


def stress_tests(decision: Decision, setup: Setup, recipe: Recipe) -> tuple[StressTest, ...]:
    """In money. Episodes are the worst for the new weights, in the periods that all held assets have."""
    now, after, mix = decision.weights_before, decision.weights, setup.strategy.mix

    def test(name: str, months: int, gains: Array, named: bool) -> StressTest:
        returns = gains[:, : len(after)].prod(axis=0) - 1
        own = [float(returns @ each) for each in (now, after)]
        return StressTest(name, months, named, own[0], own[1], None if mix is None else float(returns @ mix))

    found = [test(each.name, len(each.gains), each.gains, True) for each in recipe.stresses]
    held = np.abs([now, after, after if mix is None else mix]).max(axis=0) >= _HELD
    with suppress(DataError):
        found += [test(*each, False) for each in _episodes(setup, decision, held)]
    return tuple(found)


def _episodes(setup: Setup, decision: Decision, held: Array) -> Iterator[tuple[str, int, Array]]:
    data = setup.data
    if data.supplied is not None or set(data.unstored) & set(decision.assets):
        return
    frequency = "monthly" if data.frequency == "weekly" else data.frequency
    each, nothing = 12 // PERIODS_A_YEAR[frequency], Snapshot(data.version, ())
    history = data.snapshot.ragged_history(decision.as_of, frequency, 12 * _MOST_YEARS // each, nothing)
    gains, ends = (
        np.where(held, history.gains, np.nan_to_num(history.gains, nan=1.0)),
        history.dates.astype("M8[M]"),
    )
    for run in worst_episodes(gains, decision.weights, max(1, _LONGEST_MONTHS // each), _EPISODES):
        first, last = ends[run.start] - (each - 1), ends[run.stop - 1]
        yield str(last) if first == last else f"{first} to {last}", each * (run.stop - run.start), gains[run]
