"""A mandate's `[scenarios]` and `[validation]`: the in-sample and out-of-sample paths."""

import re
from collections.abc import Iterable
from dataclasses import fields
from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from lpm_model.errors import suggest
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.economy.prior import Prior
from lpm_model.oracles.recipe import SAMPLINGS
from storage.mandate import values as v
from storage.mandate.table import Name, Table
from storage.months import add_months, months_between, parse_date
from storage.readers.cells.spacing import PER_YEAR

DEFAULT_LOOKBACK = {"weekly": 250, "monthly": 120, "quarterly": 60, "yearly": 30}
PERIODS_A_YEAR = {frequency: PER_YEAR[frequency] for frequency in DEFAULT_LOOKBACK}
SHORTEST_HISTORY = {"weekly": 26, "monthly": 12, "quarterly": 8, "yearly": 8}


class Stress(Table):
    """One stress scenario. Give either `period` or `returns`.

    A stress that is cut from history is left out of decisions dated before it was over.

    ```toml
    [[scenarios.stress]]
    name = "2008"
    probability = 0.02
    period = "2008-09 to 2009-02"
    ```
    """

    name: Name
    """What reports call it."""
    probability: Annotated[v.Number, Field(gt=0, le=1)]
    """The share of the paths that begin with it: 0.02 is 2%."""
    period: str | None = None
    """The months of history to replay, as `"2008-09 to 2009-02"`."""
    returns: v.Returns | None = None
    """Your own simple returns: for each asset, one number or a list by month."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.period is None) == (self.returns is None):
            raise ValueError('give either period = "2008-09 to 2009-02" or returns by asset, and not both.')
        if self.period is not None:
            self.months()
        return self

    def months(self) -> list[date]:
        """The first day of each month of `period`."""
        ends = [parse_date(part).replace(day=1) for part in re.split(r"\s+to\s+|\.\.", self.period or "")]
        if len(ends) > 2 or ends[-1] < ends[0]:
            raise ValueError(f'the period {self.period!r} is not of the form "2008-09 to 2009-02".')
        return [add_months(ends[0], k) for k in range(months_between(ends[0], ends[-1]) + 1)]


def shared_frequency(frequencies: Iterable[str]) -> str:
    """The finest look-back that series of these frequencies can share."""
    return min({"weekly", *frequencies} - {"daily"}, key=PERIODS_A_YEAR.__getitem__)


def _coefficients(given: dict[str, float]) -> dict[str, float]:
    known = [each.name for each in fields(Prior)]
    for name in given.keys() - set(known):
        raise ValueError(f"{name!r} is no coefficient of the prior. {suggest(name, known)}")
    Prior(**given)
    return given


class Exposure(Table):
    """One asset's factor exposures in [the long-run model](long-run.md).

    ```toml
    [scenarios]
    long_run_model = true

    [scenarios.exposures]
    Linkers = { duration = 9, inflation = 1 }
    ```
    """

    equity: Annotated[v.Number, Field(ge=-5, le=5)] | None = None
    """Its beta to a broad stock fund. Default: estimated."""
    duration: Annotated[v.Number, Field(ge=-60, le=60)] | None = None
    """Its duration, in years. Default: estimated."""
    inflation: Annotated[v.Number, Field(ge=-3, le=3)] | None = None
    """The share that it makes up of the inflation that cash does not. Default: estimated."""


class Scenarios(Table):
    """The scenario model that draws the paths, and the expected returns that are laid over it.

    [Scenario models](oracles.md) describes each model, and [expected returns](assumptions.md) the rest. Your
    own scenario model is code that the mandate runs, so accept such a mandate only from someone that you
    trust.

    ```toml
    [scenarios]
    oracle = "stationary"
    frequency = "monthly"
    paths = 2000
    views = { Stocks = 0.06 }
    ```
    """

    oracle: str = "bootstrap"
    """The scenario model: `"bootstrap"`, `"stationary"`, `"block"`, `"filtered"`, `"normal"`,
    `"student_t"`, `"file"`, or your own as `"module:callable"`."""
    frequency: Annotated[str, AfterValidator(v.one_of(PERIODS_A_YEAR))] | None = None
    """The frequency of the returns that the model draws on; see [quarters and
    years](input-files.md#quarters-and-years). Default: `"weekly"`, or that of the coarsest asset or
    series."""
    lookback: Annotated[v.Count, Field(ge=2)] | None = None
    """The estimation window, in observations. Default: 250 weekly, 120 monthly, all quarters or years up
    to 50 years; [more for decades](planning.md#decades)."""
    paths: Annotated[v.Count, Field(ge=1)] = 300
    """N, the number of in-sample paths that a plan is fitted to."""
    sampling: Annotated[str, AfterValidator(v.one_of(SAMPLINGS))] = "random"
    """How the in-sample paths are drawn. `"matched"` is [moment matching](oracles.md#matched-paths)."""
    most_matched: Annotated[v.Count, Field(ge=1)] | None = None
    """The most steps × series whose covariances are matched together. A longer horizon is matched in runs
    of steps, which is faster. `"steady-2"` sets 600. Default: no limit."""
    seed: Annotated[v.Count, Field(ge=0)] = 1
    """The random seed. With the date and the look-back, it fixes every draw."""
    weeks_per_year: v.Count = 48
    """48, which is the paper's four weeks to a month, or 52."""
    block: Annotated[v.Number, Field(ge=1)] | None = None
    """The block length of `"stationary"` and `"block"`, in observations. Default: three months."""
    degrees_of_freedom: Annotated[v.Number, Field(gt=2)] | None = None
    """The degrees of freedom of `"student_t"`. Default: 5."""
    file: str | None = None
    """For `"file"`: [your own paths](input-files.md#scenario-paths). At most 80% are in-sample, and the
    rest out-of-sample."""
    options: dict[str, Any] = {}
    """Keyword arguments for your own scenario model, which is called as `callable(history,
    steps_per_year, **options)`."""
    stress: list[Stress] = []
    """Stress scenarios."""
    views: dict[str, Annotated[v.Number, Field(gt=-1, le=1)]] = {}
    """Your expected annual return, by asset: 0.05 is 5%. It is the arithmetic mean, unless `returns_are`
    says otherwise."""
    todays_rate: Annotated[bool, Field(strict=True)] | None = None
    """Whether expected returns are today's cash rate plus a risk premium. Default: `false`, unless
    `cash_rate` is given."""
    shrinkage: v.Part = 0.0
    """The prior's weight in each risk premium, from 0 to 1."""
    prior_sharpe: Annotated[v.Number, Field(ge=0, le=2)] = 0.3
    """The prior's annual Sharpe ratio: its risk premium for each unit of volatility."""
    trend: v.Part = 0.0
    """Momentum: the weight of the last twelve months in each risk premium, from 0 to 1."""
    recent_volatility: v.Part = 0.0
    """The weight of recent volatility against the look-back's, from 0 to 1."""
    proxies: dict[str, Name] = {}
    """For each [young fund](assumptions.md#young-funds-and-gaps), the series that it is backfilled from:
    `{ NewFund = "OldIndex" }`."""
    long_run_rate: v.Rate | None = None
    """The annual rate that today's cash rate [reverts to](planning.md#decades). Default: the look-back's."""
    mean_uncertainty: Annotated[bool, Field(strict=True)] | None = None
    """Parameter uncertainty: after the first year, each path has its own error in the mean. Default: on
    with assumptions, or for a [long-horizon plan](planning.md#the-defaults-of-a-long-horizon-plan)."""
    trend_limit: Annotated[v.Number, Field(gt=0)] | None = None
    """A cap on `trend`: the last twelve months count up to this many standard deviations from the premium."""
    long_run_model: Annotated[bool, Field(strict=True)] | None = None
    """Whether to use [the long-run model](long-run.md). It takes the place of `shrinkage` and
    `mean_uncertainty`. The next four keys are its settings. Default: `false`."""
    prior_years: Annotated[v.Number, Field(ge=0, le=10_000)] | None = None
    """The weight of the long-run model's prior, in years of look-back. Default: 100."""
    prior: Annotated[dict[str, v.Number], AfterValidator(_coefficients)] | None = None
    """Any of that prior's coefficients, by name. Default: the prior from ten countries."""
    exposures: dict[str, Exposure] | None = None
    """Factor exposures, by asset. Default: estimated."""
    bond_yield: v.Rate | Name | None = None
    """Today's long bond yield, or the name of the series that has it. Default: inferred from the cash
    rate."""
    unsmooth: v.Names | None = None
    """The assets whose appraised returns are to be [unsmoothed](input-files.md#quarters-and-years)."""
    assumptions: str | None = None
    """A CSV or Excel file of [capital market assumptions](assumptions.md#capital-market-assumptions)."""
    returns_are: Annotated[str, AfterValidator(v.one_of(("geometric", "arithmetic")))] | None = None
    """Which mean the stated returns are. It is required with `assumptions`, and it holds for `views` too.
    Default: for views, `"arithmetic"`."""

    @model_validator(mode="after")
    def _fits_the_oracle(self) -> Self:
        own = re.fullmatch(r"\w+(\.\w+)*:\w+", self.oracle)
        if not own and self.oracle not in ORACLES:
            raise ValueError(
                f"the scenario model {self.oracle!r} is not known. {suggest(self.oracle, ORACLES)}"
            )
        users = {"file": ["file"]}
        for name, kind in ORACLES.items():
            for key in kind.options:
                users.setdefault(key, []).append(name)
        for key, oracles in users.items():
            if getattr(self, key) is not None and self.oracle not in oracles:
                raise ValueError(
                    f'{key} has no effect on this scenario model. Set oracle = "{oracles[0]}", or remove it.'
                )
        if self.options and not own:
            raise ValueError('options are for your own oracle, named as "module:callable". Remove them.')
        if self.oracle == "file" and self.file is None:
            raise ValueError('the oracle "file" needs the paths: add file = "paths.parquet".')
        for young, proxy in self.proxies.items():
            if young == "*":
                raise ValueError('proxies: "*" cannot stand here. Name each fund that has a proxy.')
            if young == proxy:
                raise ValueError(f"proxies: {young!r} is its own proxy. Name an older series, or remove it.")
        if self.assumptions and not self.returns_are:
            raise ValueError(
                'say which returns the assumptions give: returns_are = "geometric" for compound ones, as '
                'most consultants publish, or "arithmetic".'
            )
        if self.returns_are and not (self.assumptions or self.views):
            raise ValueError("returns_are has no effect without assumptions or views. Remove it.")
        if self.weeks_per_year not in (48, 52):
            raise ValueError(f"weeks_per_year is {self.weeks_per_year}. Give 48 (the paper's) or 52.")
        if sum(stress.probability for stress in self.stress) > 1:
            raise ValueError("the probabilities of the stresses sum to more than 1. Write 0.02 for 2%.")
        return self


class Validation(Table):
    """How plans are scored out of sample, and how a rebalance measures the noise in its answer.

    ```toml
    [validation]
    paths = 50_000
    seeds = 5
    ```
    """

    paths: Annotated[v.Count, Field(ge=2)] = 20_000
    """The number of out-of-sample paths that every plan is scored on."""
    seeds: Annotated[v.Count, Field(ge=0, le=100)] = 3
    """The number of other seeds that a rebalance solves with, to [measure its noise](method.md#noise); 0
    for none."""
    lookbacks: Annotated[v.Count, Field(ge=0, le=100)] = 5
    """The number of resampled look-backs that it also solves on; 0 for none."""
    resolving: Annotated[bool, Field(strict=True)] | None = None
    """Whether to also forecast the result of [solving again each
    month](method.md#a-forecast-of-solving-again). Default: `false`."""
