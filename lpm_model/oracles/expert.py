"""Expert knowledge, §2.2, laid over any scenario model: stress paths, and views on expected returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real

import numpy as np

from lpm_model.arrays import Array, Indices, as_floats, as_gains
from lpm_model.errors import DataError, InputError
from lpm_model.labels import by_asset, labels_of
from lpm_model.oracles.packed import SameGains, overwritable
from lpm_model.oracles.protocol import Oracle, draw, expected_growth


@dataclass(frozen=True, eq=False)
class Stress:
    """A stress scenario: a named path that starts today with a given probability.

    Attributes:
        name: What messages and reports call it.
        gains: Monthly gross gains, (months, assets).
        probability: The share of the paths that begin with it, from 0 to 1.
    """

    name: str
    gains: Array
    probability: float

    def __post_init__(self) -> None:
        place = f"The stress {self.name!r}"
        gains = as_floats(self.gains, place).copy()
        if gains.ndim != 2 or gains.size == 0:
            raise DataError(f"{place} has shape {gains.shape}. Give gross gains of (months, assets).")
        try:
            as_gains(gains[None])
        except DataError as error:
            raise DataError(f"{place}: {error}") from None
        if not isinstance(self.probability, Real) or not 0 <= float(self.probability) <= 1:
            raise InputError(f"{place} has probability {self.probability!r}. Give 0 to 1: 0.02 means 2%.")
        object.__setattr__(self, "labels", labels_of(self.gains))
        object.__setattr__(self, "gains", gains)


def _aligned(stress: Stress, oracle: Oracle) -> Stress:
    """Where the stress and the history beneath `oracle` were DataFrames, it takes the history's order."""
    while (beneath := getattr(oracle, "oracle", None)) is not None:
        oracle = beneath
    own, assets = getattr(stress, "labels", None), getattr(oracle, "labels", None)
    if not (own and assets) or own == assets or len(set(own)) < len(own):
        return stress
    columns = dict(zip(own, stress.gains.T, strict=True))
    return replace(stress, gains=by_asset(columns, assets, f"The stress {stress.name!r}"))


@dataclass(frozen=True, eq=False)
class WithStress:
    """A scenario model in which stress scenarios replace the first months of some paths.

    The paths are chosen by systematic sampling: a stress gets paths × probability of them, rounded up or down
    at random so that the mean is exact. No path gets two.

    Attributes:
        oracle: The underlying scenario model.
        stresses: The stress scenarios. Their probabilities sum to at most 1.
    """

    oracle: Oracle
    stresses: Sequence[Stress]

    def __post_init__(self) -> None:
        object.__setattr__(self, "stresses", tuple(_aligned(each, self.oracle) for each in self.stresses))
        if (total := sum(stress.probability for stress in self.stresses)) > 1 + 1e-12:
            raise InputError(f"The probabilities of the stresses sum to {total:g}. Lower them to 1 or less.")

    @property
    def notes(self) -> tuple[str, ...]:
        """The notices of the underlying scenario model."""
        return tuple(getattr(self.oracle, "notes", ()))

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Draw independent paths of monthly gross gains.

        Args:
            paths: N, the number of paths.
            periods: T, the months in each path.
            rng: The source of all randomness.

        Returns:
            Gross gains g, (paths, periods, assets); 1.02 means +2%.
        """
        return self.apply(draw(self.oracle, paths, periods, rng), rng)

    def apply(self, gains: Array, rng: np.random.Generator) -> Array:
        """Mix the stresses into paths of the underlying model.

        Args:
            gains: Monthly gross gains, (paths, periods, assets).
            rng: Chooses the paths that are stressed.

        Returns:
            A copy of `gains` with the stresses in it.
        """
        return self.impose(gains, self.choose(len(gains), rng))

    def choose(self, paths: int, rng: np.random.Generator) -> Indices:
        """Assign the stresses to paths at random.

        Args:
            paths: The number of paths.
            rng: The source of all randomness.

        Returns:
            Each path's position in `stresses`, (paths,). `len(stresses)` means no stress.
        """
        edges = np.cumsum([stress.probability for stress in self.stresses])
        return np.searchsorted(edges, (rng.permutation(paths) + rng.random()) / paths, side="right")

    def impose(self, gains: SameGains, chosen: Indices) -> SameGains:
        """Write the stresses into the paths that they were assigned to.

        Args:
            gains: Monthly gross gains, (paths, periods, assets).
            chosen: The assignment from `choose`, (paths,).

        Returns:
            A copy of `gains` with the stresses in it.
        """
        _, periods, assets = gains.shape
        self._check_assets(assets)
        mixed = overwritable(gains)
        for position, stress in enumerate(self.stresses):
            mixed[chosen == position, : len(stress.gains)] = stress.gains[:periods]
        return mixed

    def expected_growth(self, first: int, stop: int) -> Array:
        """Compute the expected compound gain over a span of months, with the stresses.

        Args:
            first: The months that pass before the span begins.
            stop: The month with which the span ends.

        Returns:
            E[g(first + 1) ⋯ g(stop)], a gross gain, (assets,).
        """
        growth = expected_growth(self.oracle, first, stop)
        self._check_assets(len(growth))
        growth = growth * (1 - sum(stress.probability for stress in self.stresses))
        for stress in self.stresses:
            rest = expected_growth(self.oracle, min(max(first, len(stress.gains)), stop), stop)
            growth += stress.probability * stress.gains[first:stop].prod(axis=0) * rest
        return growth

    def _check_assets(self, assets: int) -> None:
        for stress in self.stresses:
            if stress.gains.shape[1] != assets:
                raise DataError(
                    f"The stress {stress.name!r} has {stress.gains.shape[1]} assets, and the scenario model "
                    f"has {assets}. Give a gain for every asset."
                )


@dataclass(frozen=True, eq=False)
class WithViews:
    """A scenario model in which your views replace the expected returns of some assets.

    Every monthly gain of asset j is multiplied by ((1 + view) / E[g(1) ⋯ g(12)])^(1/12). That shifts its log
    gains, and leaves their volatility and all dependence as they were.

    Attributes:
        oracle: The underlying scenario model.
        views: An asset's position → its expected return compounded over 12 months; 0.05 means 5%.
    """

    oracle: Oracle
    views: Mapping[int, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "views", dict(self.views))
        for asset, view in self.views.items():
            if not isinstance(asset, Integral) or asset < 0:
                raise InputError(f"A view is on {asset!r}. Give the asset's position, counted from 0.")
            if not isinstance(view, Real) or not -1 < float(view) <= 1:
                raise InputError(
                    f"The view on asset {asset} is {view!r}. Give a return per year above -1 and at most 1: "
                    "0.05 means 5%."
                )

    @property
    def notes(self) -> tuple[str, ...]:
        """The notices of the underlying scenario model."""
        return tuple(getattr(self.oracle, "notes", ()))

    @cached_property
    def factors(self) -> Array:
        """The multiplier of each asset's monthly gains, (assets,). It does not depend on the paths drawn.

        Raises:
            InputError: A view is on a position that the model does not have.
            DataError: A view is on an asset that loses everything on every path.
        """
        year = expected_growth(self.oracle, 0, 12)
        factors = np.ones(len(year))
        for asset, view in self.views.items():
            if asset >= len(year):
                raise InputError(f"A view is on asset {asset}. Give a position from 0 to {len(year) - 1}.")
            if not year[asset] > 0:
                raise DataError(f"Asset {asset} loses everything on every path. Remove the view on it.")
            factors[asset] = ((1 + view) / year[asset]) ** (1 / 12)
        return factors

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Draw independent paths of monthly gross gains.

        Args:
            paths: N, the number of paths.
            periods: T, the months in each path.
            rng: The source of all randomness.

        Returns:
            Gross gains g, (paths, periods, assets); 1.02 means +2%.
        """
        return self.apply(draw(self.oracle, paths, periods, rng))

    def apply(self, gains: Array) -> Array:
        """Impose the views on paths of the underlying model.

        Args:
            gains: Monthly gross gains, (paths, periods, assets).

        Returns:
            A copy of `gains`, multiplied by `factors`.
        """
        return gains * self.factors

    def expected_growth(self, first: int, stop: int) -> Array:
        """Compute the expected compound gain over a span of months, with the views.

        Args:
            first: The months that pass before the span begins.
            stop: The month with which the span ends.

        Returns:
            E[g(first + 1) ⋯ g(stop)], a gross gain, (assets,).
        """
        return expected_growth(self.oracle, first, stop) * self.factors ** (stop - first)
