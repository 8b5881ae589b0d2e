"""The filtered bootstrap: history's shocks, at a volatility that starts from today's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.notices import Notice
from lpm_model.oracles.garch import Volatility, fit_volatility
from lpm_model.oracles.history import FromHistory
from lpm_model.threads import one_blas_thread

# A run of large shocks feeds on itself. It may take volatility to this multiple of the history's highest.
_VOLATILITY_CEILING = 2.0
_LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class FilteredBootstrap(FromHistory):
    """Filtered historical simulation: a bootstrap of GARCH(1,1) residuals, from today's volatility.

    Each step's gain is the history's mean + σ(t) z, with σ from the asset's own GARCH fit. The standardised
    residuals z are drawn by whole dates, so assets move together. The fit is made on first use. Show `notes`
    to the user: it names every asset whose fit was changed or not used.

    Attributes:
        assets: The assets' names, for `notes`.
    """

    assets: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        count = self.history.shape[1]
        names = tuple(f"asset {j}" for j in range(count)) if self.assets is None else tuple(self.assets)
        if len(names) != count:
            raise InputError(f"assets has {len(names)} names, and history has {count}. Give one name each.")
        object.__setattr__(self, "assets", names)

    @cached_property
    def _fits(self) -> tuple[Volatility, ...]:
        with one_blas_thread():
            return tuple(fit_volatility(column) for column in self.history.T)

    @property
    def notes(self) -> tuple[str, ...]:
        """One notice for each asset whose GARCH fit was changed or not used."""
        named = zip(self.assets or (), self._fits, strict=True)
        return tuple(Notice.of(f.note).within(f"{name}: ", ".", series=name) for name, f in named if f.note)

    @property
    def volatility(self) -> Array:
        """Today's σ: the standard deviation of the coming step (week or month), (assets,)."""
        return np.sqrt([fit.today for fit in self._fits])

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Draw independent paths of monthly gross gains.

        Args:
            paths: N, the number of paths.
            periods: T, the months in each path.
            rng: The source of all randomness.

        Returns:
            Gross gains g, (paths, periods, assets); 1.02 means +2%.
        """
        return self._compound(self._steps(paths, rng), paths, periods)

    def _steps(self, paths: int, rng: np.random.Generator) -> Iterator[Array]:
        omega, alpha, beta, today, highest = np.array(
            [(fit.omega, fit.alpha, fit.beta, fit.today, fit.highest) for fit in self._fits]
        ).T
        residuals = np.column_stack([fit.residuals for fit in self._fits])
        carried, ceiling = alpha * residuals**2 + beta, _VOLATILITY_CEILING**2 * highest
        mean, variance = self.history.mean(axis=0), np.tile(today, (paths, 1))
        while True:
            dates = rng.integers(len(residuals), size=paths)
            gains = np.sqrt(variance)
            gains *= residuals.take(dates, axis=0)
            gains += mean
            yield np.maximum(gains, _LEAST_GAIN, out=gains)
            variance *= carried.take(dates, axis=0)
            variance += omega
            np.minimum(variance, ceiling, out=variance)
