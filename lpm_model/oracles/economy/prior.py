"""What 120 years of ten countries say about inflation, interest rates and equities.

The coefficients were fitted by `benchmarks/fit_prior.py` to the years 1900 to 2020 of the
Jordà-Schularick-Taylor Macrohistory Database, release 6 (CC BY-NC-SA 4.0): Jordà, Knoll, Kuvshinov,
Schularick and Taylor (2019), "The Rate of Return on Everything, 1870-2015". The countries are Australia,
Denmark, France, Germany, Italy, Japan, Sweden, Switzerland, the United Kingdom and the United States.
"""

from dataclasses import dataclass

from lpm_model.errors import InputError

LONG_DURATION = 10.0  # of the bond whose yield is the model's, in years
FELT_INFLATION = 0.1  # yields respond to inflation up to this far from its calm level
REVERSION_MEMORY = 0.9  # the share of equities' past surprises, in real terms, that still counts a year later
# By a coefficient's name, or by its last word.
_RANGES = dict.fromkeys(("persistence", "begins", "ends", "pull", "error"), (0.0, 0.999)) | {
    "shock": (1e-6, 1.0),
    "tails": (2.5, 1000.0),
    "equity_per_yield": (-30.0, 30.0),
    "long_yield": (0.0, 0.5),
    "term_spread": (-0.01, 0.05),
}


@dataclass(frozen=True)
class Prior:
    """Rates are logarithms a year. A persistence is the share of a gap that is left after a year.

    A shock is the standard deviation of a year's surprise, and an error that of a long-run mean.
    """

    # Inflation reverts to one of two levels. The last two are the yearly chances of a change.
    calm_inflation: float = 0.0262
    calm_persistence: float = 0.775
    calm_shock: float = 0.0157
    surge_inflation: float = 0.0855
    surge_persistence: float = 0.664
    surge_shock: float = 0.112
    surge_begins: float = 0.0514
    surge_ends: float = 0.141
    # The long yield reverts to its level, and inflation pushes it.
    long_yield: float = 0.0501
    yield_persistence: float = 0.933
    yield_per_inflation: float = 0.0355
    yield_shock: float = 0.00701
    yield_per_rate: float = 0.705  # gives today's yield, where only the cash rate is known
    # The cash rate is pulled to the yield less the term spread, and moves with the yield.
    term_spread: float = 0.00707
    rate_pull: float = 0.256
    rate_per_yield: float = 0.59
    rate_shock: float = 0.0115
    # Equities, as half the home market and half the world's.
    equity_premium: float = 0.0547  # arithmetic, over cash
    equity_shock: float = 0.164
    equity_tails: float = 5.05  # degrees of freedom of Student's t
    equity_per_yield: float = -4.28
    equity_per_inflation: float = 0.46  # the share that they make up of the inflation that cash does not
    equity_reversion: float = 0.0388  # the share of past surprises that a year takes back
    # How far the countries' own means lie apart.
    inflation_error: float = 0.00543
    real_rate_error: float = 0.00444
    premium_error: float = 0.0117

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            low, high = _RANGES.get(name) or _RANGES.get(name.rpartition("_")[2], (-1.0, 1.0))
            if not low <= value <= high:
                raise InputError(f"{name} is {value:g}. Give a number from {low:g} to {high:g}.")

    @property
    def long_rate(self) -> float:
        """The level of the cash rate in calm times."""
        return self.long_yield - self.term_spread

    @property
    def surge_share(self) -> float:
        """Of all years."""
        return self.surge_begins / max(self.surge_begins + self.surge_ends, 1e-12)
