"""The mandate's top level, and every table of it under one name. Each table has its own module.

The docstrings of the tables and their keys are the text of docs/mandate.md, and link from there.
A key's docstring ends with "Default: …" where the field's own default is not what applies.
"""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PrivateAttr

from lpm_model.problem.statement import REACTIONS, SOLVERS, SUMS_OF_MONEY, TIE_BREAKS
from storage.mandate import values as v
from storage.mandate.experiments import Backtest, Compute, Mode, Policies, Policy, Sweep, TargetRule
from storage.mandate.holdings import Book, Commitment, Statement
from storage.mandate.inflation import is_inflation
from storage.mandate.limits import Group, Limits, Linear
from storage.mandate.lives import Life, Years
from storage.mandate.operating import Notify, Schedule
from storage.mandate.payments import CashFlow
from storage.mandate.presets import PRESETS
from storage.mandate.scenarios import (
    DEFAULT_LOOKBACK,
    PERIODS_A_YEAR,
    SHORTEST_HISTORY,
    Exposure,
    Scenarios,
    Stress,
    Validation,
    shared_frequency,
)
from storage.mandate.sources import MAX_AGE_DAYS, Data, Source
from storage.mandate.spending import Spending
from storage.mandate.table import Name, Table

__all__ = [
    "DECADES",
    "DEFAULT_LOOKBACK",
    "MAX_AGE_DAYS",
    "PERIODS_A_YEAR",
    "SHORTEST_HISTORY",
    "Backtest",
    "Book",
    "Commitment",
    "Compute",
    "Data",
    "Exposure",
    "Group",
    "Keys",
    "Limits",
    "Linear",
    "Mode",
    "Policies",
    "Policy",
    "Scenarios",
    "Source",
    "Statement",
    "Stress",
    "Sweep",
    "TargetRule",
    "Validation",
    "shared_frequency",
]

DECADES = 120  # a horizon of more months than this


class Keys(Table):
    """A mandate is a TOML file. It needs only a goal: `target`, `target_wealth` or `[spending]`.

    The keys of the top level must stand above the first `[table]`. `reacts_to`, `tie_break` and
    `reluctance_bp` are refused if they affect no policy that the mandate names, here or for a sweep or
    backtest.

    ```toml
    name = "balanced"
    preset = "steady-2"
    target = 1.05
    cash = "Cash"
    mix = { Stocks = 0.6, Bonds = 0.4 }
    costs_bp = { Cash = 0, "*" = 10 }

    [holdings]
    Cash = 1_000_000
    ```
    """

    name: Name
    """The name under which decisions are recorded, and that of the MLflow experiment. Default: the file's
    name."""
    preset: Annotated[str, AfterValidator(v.one_of(PRESETS))] | None = None
    """A [named set of method keys](method.md#presets). `"steady-2"` gives sounder scenarios, and a trade
    that hardly depends on the seed. `"steady"` is its forerunner, and `"paper"` is the same as none. A
    preset fills in only keys that are not given, and never a target, floor, rule or cost."""
    assets: Annotated[list[str], Field(min_length=1)] | None = None
    """The assets, in the order of every output. Default: all that are ingested."""
    target: v.Number | None = None
    """The target return γ, as a gross gain over the whole horizon: 1.08 is +8%. It must lie between a
    halving a decade and a doubling a year."""
    target_wealth: Annotated[v.Number, Field(ge=0)] | None = None
    """[The goal in money](planning.md#the-goal), in place of `target`. Default: none; 0 with `[spending]`
    or `[[lives]]` and no `target`."""
    upside: Annotated[v.Number, Field(ge=0)] = 0.0
    """The [weight of the mean final gain](planning.md#upside) in the objective, as a reward."""
    relative_to: Name | None = None
    """An ingested series that the target is [on top of](assumptions.md#relative-targets): with `"Cash"`,
    1.03 is cash + 3%. It need not be among the assets."""
    cash: Name | None = None
    """The asset that earns the short rate. [Expected returns](assumptions.md#todays-cash-rate) start from
    it, and backtests show it as a benchmark."""
    cash_rate: v.Rate | None = None
    """Today's annual cash rate: 0.043 is 4.3%. Default: read from `cash`."""
    order: v.Order = 1
    """ν, the order of the lower partial moment (LPM) that is minimised. 1 is the mean shortfall below
    target, 2 the mean squared shortfall, and [0 the probability of a
    shortfall](spending.md#the-objective)."""
    policy: Policy = "affine"
    """The [kind of plan](method.md#policies) that is fitted. Default: `"affine"`; `"auto"` with
    `[spending]` or `[[lives]]`."""
    auto_prefers: Annotated[str, AfterValidator(v.one_of(SUMS_OF_MONEY))] = "affine"
    """The policy that [`"auto"`](method.md#how-auto-chooses) chooses where the limits leave room."""
    mix: v.Mix | None = None
    """The [policy portfolio](committee.md#the-policy-portfolio): weights by asset that sum to 1. It is
    the benchmark, and what `"fixed_mix"` holds."""
    reacts_to: Annotated[str, AfterValidator(v.one_of(REACTIONS))] | None = None
    """What an affine plan's later trades respond to: the return of every asset, or that of [one
    portfolio](method.md#a-reaction-of-rank-one). Default: `"assets"`; for `"auto"`, `"portfolio"`."""
    tie_break: Annotated[str, AfterValidator(v.one_of(TIE_BREAKS))] = "middle"
    """How to [choose among plans](method.md#ties) that meet the target on every in-sample path."""
    horizon: Annotated[v.Count, Field(ge=1)] = 12
    """T, the investment horizon in months. It is at most 600, unless there are lives."""
    step_months: Annotated[v.Count, Field(ge=1, le=60)] = 1
    """The months between a plan's trades; see [decades](planning.md#decades)."""
    age: Annotated[v.Number, Field(ge=0, le=120)] | None = None
    """The investor's age on `start`. Reports then count in ages."""
    retirement_age: Years | None = None
    """The age at which cash flows marked `"retirement"` [start or stop](spending.md#lifetimes)."""
    solver: Annotated[str, AfterValidator(v.one_of(SOLVERS))] = "auto"
    """The [solver](method.md#solvers) of open-loop and affine plans."""
    ridge: Annotated[v.Number, Field(ge=0)] = 0.0
    """A ridge (L2) penalty on the affine policy's reaction Θ."""
    estimation_risk: Annotated[v.Number, Field(ge=0, le=1)] | None = None
    """An annual volatility that is added to each asset but cash [while a plan is
    fitted](method.md#estimation-risk), to allow for error in the estimates."""
    reluctance_bp: v.BasisPoints = 0.0
    """The turnover penalty, in basis points: what a trade must gain [beyond its
    cost](method.md#limits-and-costs). It applies to open-loop and affine plans, and is never paid."""
    costs_bp: v.Costs = {}
    """Transaction costs, in basis points of the value traded. `cash` pays them only if it is named here.
    Default: 0."""
    floor: v.Number | None = None
    """The share of the horizon's starting wealth that each trade [protects](method.md#the-floor), from
    0.25 to 1."""
    floor_multiple: Annotated[v.Number, Field(ge=1)] = 3.0
    """The loss that the floor must withstand, as a multiple of the worst month."""
    floor_method: Annotated[str, AfterValidator(v.one_of(("shift", "limit")))] = "shift"
    """How [the floor](method.md#the-floor) is kept. `"shift"` moves the planned weights toward the safest
    ones. `"limit"` makes it a constraint of the plan."""
    start: v.Date | None = None
    """The first day of the first horizon. Without it, every decision is the first month of a horizon."""
    start_wealth: Annotated[v.Number, Field(gt=0)] | None = None
    """[w(0)](book.md#the-horizons-anchor), the wealth at the horizon's start, if you join a horizon
    part-way. A new value applies until that horizon ends. Default: from the record."""
    mode: Mode = "shrinking"
    """Whether each month's plan runs to a fixed end date, or a full `horizon` ahead; see
    [horizons](method.md#horizons)."""
    target_rule: TargetRule = "paper"
    """`"paper"` asks for the target's rate over the months ahead, whatever has happened. `"remaining"`
    also asks for any shortfall so far to be made up."""
    at_horizon_end: Annotated[str, AfterValidator(v.one_of(("restart", "stop")))] = "restart"
    """`"restart"` begins a new horizon from that day's wealth. `"stop"` refuses to trade on."""
    holdings_file: str | None = None
    """The [custodian's statement](input-files.md#statements) of the holdings."""
    holdings: dict[str, v.Number] = {}
    """Money by asset. Sweeps and backtests start from these. Default: one unit, spread evenly."""
    cash_flows: Annotated[list[CashFlow], Field(max_length=1000)] = []
    """Planned contributions and withdrawals."""
    spending: Spending | None = None
    """A spending rule."""
    lives: Annotated[list[Life], Field(max_length=2)] = []
    """One or two people, for whose lifetimes the plan runs."""
    commitments: Annotated[list[Commitment], Field(max_length=200)] = []
    """Commitments to private funds."""
    currency: v.Currency | None = None
    """Your [base currency](currencies.md), as a code such as `"EUR"`."""
    currencies: dict[str, v.Currency] = {}
    """The [currency of each asset](currencies.md)."""
    rates: dict[str, v.Quote] = {}
    """For each series of [exchange rates](currencies.md), which way it is quoted: `"USD per EUR"`."""
    scenarios: Scenarios = Scenarios()
    """The scenario model and the expected returns."""
    validation: Validation = Validation()
    """Out-of-sample scoring, and the measures of noise."""
    limits: Limits = Limits()
    """Constraints on weights, turnover and risk."""
    book: Book = Book()
    """Order sizes, and restrictions on holdings."""
    aliases: dict[str, Annotated[v.Names, Field(min_length=1)]] = {}
    """For each asset, [its securities](book.md#names) as the statement names them."""
    statement: Statement = Statement()
    """How to read the custodian's statement."""
    data: Data = Data()
    """Where market data comes from."""
    sweep: Sweep = Sweep()
    """What `lpm sweep` varies."""
    backtest: Backtest = Backtest()
    """What `lpm backtest` runs."""
    schedule: Schedule = Schedule()
    """When `lpm schedule` rebalances."""
    notify: Notify = Notify()
    """Who is told of decisions and failures."""
    compute: Compute = Compute()
    """Workers, memory and clusters."""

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
