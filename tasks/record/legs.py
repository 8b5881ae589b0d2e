"""One month of a backtest, as every policy of one start meets it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from tasks.prepare.starts import PastMonth
from tasks.prepare.universe import Universe
from tasks.scenarios import Drawn
from tasks.solve.request import Failure


@dataclass(frozen=True)
class Leg:
    """A past month with its scenarios, which the policies of one start share."""

    month: PastMonth
    paths: Drawn | Failure
    universe: Universe

    @cached_property
    def draws(self) -> Array:
        """N_out other outcomes of the month, as the target counts them, (draws, columns).

        Where there are no scenarios, the real month stands in for them.
        """
        count, real = self.universe.mandate.backtest.draws, self.month.real
        if isinstance(self.paths, Drawn) and self.paths.sampler:
            with suppress(DataError):
                return self.paths.sampler.one_month(count)
        return np.tile(real / self.universe.unit(real), (count, 1))
