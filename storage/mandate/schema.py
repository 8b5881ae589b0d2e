"""The mandate's tables and keys, their defaults, and the checks within each table."""

import re
from collections.abc import Iterable
from dataclasses import fields
from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, field_validator, model_validator

from lpm_model.errors import suggest
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.economy.prior import Prior
from lpm_model.oracles.recipe import SAMPLINGS
from lpm_model.policies.catalogue import POLICIES
from lpm_model.problem.statement import REACTIONS, SOLVERS, SUMS_OF_MONEY, TIE_BREAKS
from storage.mandate import values as v
from storage.mandate.inflation import is_inflation
from storage.mandate.lives import Life, Years
from storage.mandate.operating import Notify, Schedule
from storage.mandate.payments import CashFlow
from storage.mandate.presets import PRESETS
from storage.mandate.spending import Spending
from storage.mandate.table import Name, Table
from storage.months import add_months, months_between, parse_date
from storage.readers.cells.spacing import PER_YEAR
from storage.readers.holdings import StatementOptions

DEFAULT_LOOKBACK = {"weekly": 250, "monthly": 120, "quarterly": 60, "yearly": 30}
PERIODS_A_YEAR = {frequency: PER_YEAR[frequency] for frequency in DEFAULT_LOOKBACK}
SHORTEST_HISTORY = {"weekly": 26, "monthly": 12, "quarterly": 8, "yearly": 8}
# Appraisals and yearly figures come months after their date.
MAX_AGE_DAYS = {"daily": 7, "weekly": 10, "monthly": 31, "quarterly": 185, "yearly": 460}
_LONGEST_URL = 16_384
DECADES = 120  # a horizon of more months than this

Policy = Annotated[str, AfterValidator(v.one_of(POLICIES))]
Policies = Annotated[list[Policy], v.FLAT, v.UNIQUE, Field(min_length=1)]
Mode = Annotated[str, AfterValidator(v.one_of(("shrinking", "receding")))]
TargetRule = Annotated[str, AfterValidator(v.one_of(("paper", "remaining")))]


class Stress(Table):
    name: Name
    probability: Annotated[v.Number, Field(gt=0, le=1)]
    period: str | None = None
    returns: v.Returns | None = None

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
    equity: Annotated[v.Number, Field(ge=-5, le=5)] | None = None
    duration: Annotated[v.Number, Field(ge=-60, le=60)] | None = None
    inflation: Annotated[v.Number, Field(ge=-3, le=3)] | None = None


class Scenarios(Table):
    oracle: str = "bootstrap"
    frequency: Annotated[str, AfterValidator(v.one_of(PERIODS_A_YEAR))] | None = None
    lookback: Annotated[v.Count, Field(ge=2)] | None = None
    paths: Annotated[v.Count, Field(ge=1)] = 300
    sampling: Annotated[str, AfterValidator(v.one_of(SAMPLINGS))] = "random"
    most_matched: Annotated[v.Count, Field(ge=1)] | None = None
    seed: Annotated[v.Count, Field(ge=0)] = 1
    weeks_per_year: v.Count = 48
    block: Annotated[v.Number, Field(ge=1)] | None = None
    degrees_of_freedom: Annotated[v.Number, Field(gt=2)] | None = None
    file: str | None = None
    options: dict[str, Any] = {}
    stress: list[Stress] = []
    views: dict[str, Annotated[v.Number, Field(gt=-1, le=1)]] = {}
    todays_rate: Annotated[bool, Field(strict=True)] | None = None
    shrinkage: v.Part = 0.0
    prior_sharpe: Annotated[v.Number, Field(ge=0, le=2)] = 0.3
    trend: v.Part = 0.0
    recent_volatility: v.Part = 0.0
    proxies: dict[str, Name] = {}
    long_run_rate: v.Rate | None = None
    mean_uncertainty: Annotated[bool, Field(strict=True)] | None = None
    trend_limit: Annotated[v.Number, Field(gt=0)] | None = None
    long_run_model: Annotated[bool, Field(strict=True)] | None = None
    prior_years: Annotated[v.Number, Field(ge=0, le=10_000)] | None = None
    prior: Annotated[dict[str, v.Number], AfterValidator(_coefficients)] | None = None
    exposures: dict[str, Exposure] | None = None
    bond_yield: v.Rate | Name | None = None
    unsmooth: v.Names | None = None
    assumptions: str | None = None
    returns_are: Annotated[str, AfterValidator(v.one_of(("geometric", "arithmetic")))] | None = None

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
    paths: Annotated[v.Count, Field(ge=2)] = 20_000
    seeds: Annotated[v.Count, Field(ge=0, le=100)] = 3
    lookbacks: Annotated[v.Count, Field(ge=0, le=100)] = 5
    resolving: Annotated[bool, Field(strict=True)] | None = None


class Group(Table):
    name: Name
    assets: Annotated[list[str], Field(min_length=1)]
    min_weight: v.Weight | None = None
    max_weight: v.Weight | None = None


class Linear(Table):
    name: Name
    coefficients: Annotated[dict[str, v.Number], Field(min_length=1)]
    low: v.Level | None = None
    high: v.Level | None = None


class Limits(Table):
    min_weight: v.Weights = {}
    max_weight: v.Weights = {}
    max_turnover: Annotated[v.Number, Field(ge=0, le=3)] | None = None
    exempt_first_funding: Annotated[bool, Field(strict=True)] = False
    groups: list[Group] = []
    linear: list[Linear] = []
    band: v.Bands | None = None
    max_tracking_error: Annotated[v.Risk, Field(gt=0)] | None = None
    max_cvar: v.Risk | None = None
    cvar_level: v.Confidence | None = None

    @property
    def go_by_the_mix(self) -> bool:
        return bool(self.band or self.max_tracking_error)


class Commitment(Table):
    asset: Name
    unfunded: Annotated[v.Number, Field(ge=0)]
    age: Annotated[v.Count, Field(ge=0, le=100)] = 0
    life: Annotated[v.Count, Field(ge=1, le=100)] = 12
    bow: Annotated[v.Number, Field(gt=0, le=100)] = 2.5
    least_yield: v.Part = 0.0
    call_rates: Annotated[list[v.Part], Field(min_length=1, max_length=100)] = [0.25, 1 / 3, 0.5]


class Book(Table):
    lots: v.Lots = {}
    min_order: v.Sums = {}
    no_sell: v.Names = []
    no_buy: v.Names = []
    outside: v.Names = []
    closed: v.Names = []
    written_off: v.Names = []
    cash_is_fund: Annotated[bool, Field(strict=True)] | None = None

    @property
    def set_aside(self) -> list[str]:
        """The assets that may be held, but are left out of every plan."""
        return [*self.outside, *self.closed, *self.written_off]

    @model_validator(mode="after")
    def _one_state_each(self) -> Self:
        for name in self.set_aside:
            if self.set_aside.count(name) > 1 or (name in self.closed and name in self.no_sell):
                raise ValueError(f"{name!r} is in two of closed, outside, written_off and no_sell. Keep one.")
        return self


class Statement(Table):
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    accounts: v.Names = []
    tables: Annotated[list[v.Count], v.FLAT] = []
    columns: dict[str, Annotated[str, Field(coerce_numbers_to_str=True)]] = {}
    prices: str | None = None
    skip: Annotated[list[Annotated[str, Field(coerce_numbers_to_str=True)]], v.FLAT] = []
    currency: Annotated[str, AfterValidator(v.currency_or_local)] | None = None

    @property
    def options(self) -> StatementOptions:
        return StatementOptions(**self.model_dump(exclude={"currency"}))

    @model_validator(mode="after")
    def _valid(self) -> Self:
        _ = self.options
        return self


class Source(Table):
    path: Annotated[str, Field(min_length=1, max_length=_LONGEST_URL)]
    kind: str | None = None
    units: str | None = None
    dates: str | None = None
    sheet: str | None = None
    columns: list[str] = []
    rename: dict[str, str] = {}
    table: v.Count | None = None
    encoding: str | None = None
    decimal: str | None = None
    frequency: str | None = None
    dated: str | None = None


class Data(Table):
    sources: list[Source] = []
    max_age_days: Annotated[v.Count, Field(ge=1)] | None = None
    timeout_seconds: Annotated[v.Number, Field(gt=0)] = 60.0
    retries: Annotated[v.Count, Field(ge=0, le=10)] = 3

    @field_validator("sources", mode="before")
    @classmethod
    def _bare_paths(cls, given: Any) -> Any:
        items = given if isinstance(given, list) else [given]
        return [{"path": item} if isinstance(item, str) else item for item in items]


class Sweep(Table):
    dates: v.Dates | None = None
    targets: v.Targets | None = None
    orders: Annotated[list[v.Order], v.FLAT, v.UNIQUE, Field(min_length=1)] | None = None
    policies: Policies | None = None
    payments: v.Scales | None = None
    upsides: v.Upsides | None = None
    confidence: v.Confidence | None = None
    vary: Annotated[str, AfterValidator(v.one_of(("spending", "saving")))] | None = None
    cash_flow: Name | None = None
    rates: v.Numbers | None = None
    retirement_ages: v.Numbers | None = None
    rules: v.Rules | None = None
    keep_dates: Annotated[bool, Field(strict=True)] = False


class Backtest(Table):
    starts: v.Dates | None = None
    policies: Policies | None = None
    mode: Mode | None = None
    target_rule: TargetRule | None = None
    months: Annotated[v.Count, Field(ge=1, le=1200)] | None = None
    draws: Annotated[v.Count, Field(ge=2, le=1_000_000)] = 200
    decide_every: Annotated[v.Count, Field(ge=1, le=120)] = 1
    log_months: bool | None = None
    keep_dates: Annotated[bool, Field(strict=True)] = False


class Compute(Table):
    workers: Annotated[v.Count, Field(ge=1)] | None = None
    memory_gb: Annotated[v.Number, Field(gt=0)] | None = None
    dask: str | None = None
    dask_wait_seconds: Annotated[v.Number, Field(gt=0, le=1e6)] = 60.0
    scenario_store: str | None = None


class Keys(Table):
    """The top level of a mandate, each key checked by itself. docs/mandate.md describes every key."""

    name: Name
    preset: Annotated[str, AfterValidator(v.one_of(PRESETS))] | None = None
    assets: Annotated[list[str], Field(min_length=1)] | None = None
    target: v.Number | None = None
    target_wealth: Annotated[v.Number, Field(ge=0)] | None = None
    upside: Annotated[v.Number, Field(ge=0)] = 0.0
    relative_to: Name | None = None
    cash: Name | None = None
    cash_rate: v.Rate | None = None
    order: v.Order = 1
    policy: Policy = "affine"
    auto_prefers: Annotated[str, AfterValidator(v.one_of(SUMS_OF_MONEY))] = "affine"
    mix: v.Mix | None = None
    reacts_to: Annotated[str, AfterValidator(v.one_of(REACTIONS))] | None = None
    tie_break: Annotated[str, AfterValidator(v.one_of(TIE_BREAKS))] = "middle"
    horizon: Annotated[v.Count, Field(ge=1)] = 12
    step_months: Annotated[v.Count, Field(ge=1, le=60)] = 1
    age: Annotated[v.Number, Field(ge=0, le=120)] | None = None
    retirement_age: Years | None = None
    solver: Annotated[str, AfterValidator(v.one_of(SOLVERS))] = "auto"
    ridge: Annotated[v.Number, Field(ge=0)] = 0.0
    estimation_risk: Annotated[v.Number, Field(ge=0, le=1)] | None = None
    reluctance_bp: v.BasisPoints = 0.0
    costs_bp: v.Costs = {}
    floor: v.Number | None = None
    floor_multiple: Annotated[v.Number, Field(ge=1)] = 3.0
    floor_method: Annotated[str, AfterValidator(v.one_of(("shift", "limit")))] = "shift"
    start: v.Date | None = None
    start_wealth: Annotated[v.Number, Field(gt=0)] | None = None
    mode: Mode = "shrinking"
    target_rule: TargetRule = "paper"
    at_horizon_end: Annotated[str, AfterValidator(v.one_of(("restart", "stop")))] = "restart"
    holdings_file: str | None = None
    holdings: dict[str, v.Number] = {}
    cash_flows: Annotated[list[CashFlow], Field(max_length=1000)] = []
    spending: Spending | None = None
    lives: Annotated[list[Life], Field(max_length=2)] = []
    commitments: Annotated[list[Commitment], Field(max_length=200)] = []
    currency: v.Currency | None = None
    currencies: dict[str, v.Currency] = {}
    rates: dict[str, v.Quote] = {}
    scenarios: Scenarios = Scenarios()
    validation: Validation = Validation()
    limits: Limits = Limits()
    book: Book = Book()
    aliases: dict[str, Annotated[v.Names, Field(min_length=1)]] = {}
    statement: Statement = Statement()
    data: Data = Data()
    sweep: Sweep = Sweep()
    backtest: Backtest = Backtest()
    schedule: Schedule = Schedule()
    notify: Notify = Notify()
    compute: Compute = Compute()

    _place: str = PrivateAttr("The mandate")

    @property
    def place(self) -> str:
        """Where this mandate came from, for messages."""
        return self._place

    @property
    def plans_ahead(self) -> bool:
        """Whether it is a long-horizon plan: with cash flows, a goal in money, longer steps or decades."""
        timed = self.step_months > 1 or self.horizon > DECADES
        return timed or self.pays or self.target_wealth is not None

    @property
    def pays(self) -> bool:
        """Whether any money comes in or goes out."""
        return bool(self.cash_flows or self.spending)

    @property
    def pays_out(self) -> bool:
        return bool(self.spending) or any(flow.amount < 0 for flow in self.cash_flows)

    @property
    def is_dated(self) -> bool:
        """Whether a cash flow has days of its own."""
        return any(flow.is_dated for flow in self.cash_flows) or bool(
            self.spending and self.spending.begins_later
        )

    @property
    def first_age(self) -> float | None:
        """The age at the start that the cash flows and the reports count by."""
        return self.lives[0].age if self.lives else self.age

    @property
    def indexes(self) -> tuple[str, ...]:
        """The series that the spending and the cash flows follow."""
        return tuple(
            dict.fromkeys(
                each.indexed_to for each in (self.spending, *self.cash_flows) if each and each.indexed_to
            )
        )

    @property
    def prices(self) -> str | None:
        """The series by which later money is told in today's."""
        named = filter(is_inflation, (*self.indexes, self.relative_to or ""))
        return next(named, next(iter(self.indexes), None))

    @property
    def other_policies(self) -> list[str]:
        """Those that the sweep and the backtest name."""
        return [*(self.sweep.policies or ()), *(self.backtest.policies or ())]

    def terms(self, exclude_defaults: bool = False) -> dict[str, Any]:
        """The keys that a decision depends on, as JSON. Addresses stay out: they may hold passwords."""
        unrelated = {
            "data",
            "sweep",
            "backtest",
            "schedule",
            "notify",
            "compute",
            "holdings_file",
            "statement",
        }
        terms = self.model_dump(
            mode="json",
            by_alias=True,
            exclude=unrelated,
            exclude_none=True,
            exclude_defaults=exclude_defaults,
        )
        for key in ("file", "assumptions"):
            if path := getattr(self.scenarios, key):
                terms["scenarios"][key] = re.split(r"[\\/]", path)[-1]
        if not self.commitments:
            terms.pop("commitments", None)
        for life in terms.pop("lives", []):
            own = {"table": re.split(r"[\\/]", life["table"])[-1]} if "table" in life else {}
            terms.setdefault("lives", []).append(life | own)
        return terms
