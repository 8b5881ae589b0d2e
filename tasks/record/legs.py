"""One month of a backtest, as every policy of one start meets it."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from tasks.prepare.starts import PastMonth
from tasks.prepare.universe import Universe
from tasks.scenarios import Drawn
from tasks.solve.request import Failure


@dataclass(frozen=True)
class Leg:
    """A past month with its scenarios, which the policies of one start share."""

    month: PastMonth
    paths: Drawn | Failure
    draws: Array  # N_out other outcomes of the month, as the target counts them, (draws, columns)

    @classmethod
    def of(cls, universe: Universe, month: PastMonth, paths: Drawn | Failure) -> "Leg":
        """Where there are no scenarios, the real month stands in for its draws."""
        count = universe.mandate.backtest.draws
        if isinstance(paths, Drawn) and paths.sampler:
            return cls(month, paths, paths.sampler.one_month(count))
        return cls(month, paths, np.tile(month.real / universe.unit(month.real), (count, 1)))
