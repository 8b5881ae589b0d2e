"""What the flows return, and what reports are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TypeVar

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.expectations import Expectations
from lpm_model.evaluation.measures import ON_TARGET, Estimate, Score
from lpm_model.evaluation.spending import SpendingOutlook
from lpm_model.notices import Notice
from lpm_model.policies.plan import Certificate
from lpm_model.portfolio.runs import BacktestRun, BacktestStep, Course, Forecast
from lpm_model.trading.floor import FloorCost
from storage.records.decisions import Decision

__all__ = [
    "Affordable",
    "AttributedPeriod",
    "AttributionResult",
    "BacktestResult",
    "BacktestRun",
    "BacktestStep",
    "Candidate",
    "ComparisonResult",
    "Context",
    "Course",
    "ExplanationResult",
    "Files",
    "Forecast",
    "Planning",
    "PolicySummary",
    "RebalanceResult",
    "SweepResult",
    "SweepRow",
    "TrackRecord",
]

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Planning:
    """What a result needs to be told in money: it has cash flows, a goal in money or a long horizon."""

    prices: str | None  # the series by which later money is told in today's
    age: float | None  # on the run's date
    goal_in_money: bool
    only_lasting: bool  # that goal is nothing
    outside: float = 0.0  # the part of the goal that holdings outside the mandate cover
    lives: int = 0  # how many people it is for; it then runs until the last death
    spends_every: str | None = None  # under a spending rule: "month", "quarter", "half-year" or "year"


@dataclass(frozen=True)
class Context:
    """What a reader needs in order to judge a result and to repeat it."""

    name: str  # the mandate's
    assets: tuple[str, ...]
    assumptions: dict[str, str]  # a heading and a phrase each: the scenarios, limits, costs, data span…
    warnings: tuple[str, ...]
    command: str
    synthetic: bool = False  # the data is generated, and says nothing about markets
    relative_to: str | None = None  # the series in whose units targets and outcomes are counted
    expectations: Expectations | None = None  # of the run's date: a sweep's last, a backtest's first
    planning: Planning | None = None
    has_floor: bool = False
    mix: tuple[float, ...] | None = None  # the policy portfolio
    bands: tuple[tuple[float, float], ...] | None = (
        None  # each asset's least and most weight, with limits.band
    )


@dataclass(frozen=True)
class Files:
    """Where a result went."""

    run_id: str | None = None  # in MLflow; None in a dry run, or while the server is out of reach
    report: Path | None = None
    orders: Path | None = None


@dataclass(frozen=True)
class RebalanceResult:
    context: Context
    decision: Decision
    status: str  # "recorded", "already recorded" or "dry run"
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()  # the report's opening sentences

    @property
    def is_repeat(self) -> bool:
        """Whether an earlier run has given the user these orders."""
        codes = {Notice.of(each).code for each in self.context.warnings}
        return self.status == "already recorded" and "orders_not_shown_before" not in codes


@dataclass(frozen=True)
class SweepRow:
    as_of: date
    target: float
    order: int
    policy: str
    status: str  # "optimal", "fixed" (1/n), "approximate", or for a failure "data", "infeasible", "failed"
    reason: str | None = None  # why it failed; the fields below are then None
    fresh: Score | None = None
    in_sample: Score | None = None
    certificate: Certificate | None = None
    weights: tuple[float, ...] | None = None  # here and now
    reused: bool = False
    chosen_policy: str | None = None  # `policy`, or what "auto" came to
    payments: float = 1.0  # times the mandate's spending, or its saving
    lasts: Estimate | None = None  # the probability that every withdrawal is paid; None without `Planning`
    success: Estimate | None = None  # that chance; or, with a goal in money, the chance of reaching it
    wealth: float | None = None  # the money that its gains and shortfalls are multiples of
    upside: float | None = None  # where the sweep varies it
    variant: str | None = None  # where it varies the spending rule, its rate, or the age of retirement
    spending: SpendingOutlook | None = None
    objective: Estimate | None = None  # with a spending rule or lives
    final_wealth: float | None = None  # the median, in today's money


@dataclass(frozen=True)
class Affordable:
    """One policy's largest spending, or least saving, whose chance of success is at least `confidence`."""

    policy: str
    varies: str  # "spending" or "saving"
    confidence: float
    payments: float | None  # times the mandate's; None if no size that was tried will do
    fails_at: float | None  # the nearest size that will not; None if all that were tried will
    chance: Estimate | None
    amounts: tuple[float, ...]  # of each payment that is varied
    in_words: tuple[str, ...]
    unsolved: tuple[float, ...] = ()  # the sizes whose solves failed, which count neither way


@dataclass(frozen=True)
class SweepResult:
    context: Context
    rows: tuple[SweepRow, ...]
    # One point in full, by policy: the last date that was solved, and the order and target nearest to the
    # mandate's own. Each holds the same alternatives.
    focus_date: date | None
    focus: dict[str, Assessment]
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()  # the report's opening sentences
    affordable: tuple[Affordable, ...] = ()  # at the focus, where the sweep varies the payments
    focus_row: SweepRow | None = None  # the first of the focus
    benchmarks: dict[str, Score] = field(default_factory=dict)  # at the focus: 1/n, and the policy portfolio
    floor_cost: FloorCost | None = None  # for `focus_row`, were it held to the mandate's floor


@dataclass(frozen=True)
class TrackRecord:
    """Forecast against realised, over whole horizons."""

    horizons: int
    promised_shortfall: float
    realised_shortfall: Estimate
    promised_chance: float
    realised_chance: Estimate
    below_range: float  # the share of horizons; 5% was forecast
    above_range: float  # likewise

    @classmethod
    def of(cls, promises: Sequence[Forecast]) -> "TrackRecord":
        return cls(
            horizons=len(promises),
            promised_shortfall=float(np.mean([each.shortfall for each in promises])),
            realised_shortfall=Estimate.of([each.realised_shortfall for each in promises]),
            promised_chance=float(np.mean([each.chance for each in promises])),
            realised_chance=Estimate.of([each.missed for each in promises]),
            below_range=float(np.mean([each.realised < each.low - ON_TARGET for each in promises])),
            above_range=float(np.mean([each.realised > each.high + ON_TARGET for each in promises])),
        )


@dataclass(frozen=True)
class PolicySummary:
    """One policy over all starts. Errors are over starts, and too small where runs overlap."""

    policy: str
    starts: int
    realised_gain: Estimate
    shortfall: Estimate
    shortfall_less_equal_weight: Estimate  # paired by start
    worst_gain: float
    worst_drawdown: float
    turnover: Estimate
    lpm: Estimate
    mean_gain: Estimate
    lasted: float | None = None  # the share of starts that paid every withdrawal; None without `Planning`


@dataclass(frozen=True)
class BacktestResult:
    context: Context
    runs: tuple[BacktestRun, ...]  # by start, then policy; "equal_weight" is always among the policies
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()  # the report's opening sentences
    # "plain_equal_weight", "plain_cash" and "plain_mix". Unlike any policy, they heed no floor or limit.
    yardsticks: tuple[BacktestRun, ...] = ()

    @property
    def against_plain(self) -> "BacktestResult":
        """The same with the benchmarks among its runs, and plain 1/n as what each is measured against.

        The policy "equal_weight" stays only where the floor or a limit made it differ from plain 1/n.
        """
        if not self.yardsticks:
            return self
        both = replace(self, runs=self.runs + self.yardsticks, yardsticks=())
        even = [run for run in self.runs if run.policy == "equal_weight"]
        differs = any(np.abs(run.wealth - both.yardstick(run).wealth).max() > _ROUNDING for run in even)
        kept = (run for run in both.runs if differs or run.policy != "equal_weight")
        return replace(both, runs=tuple(sorted(kept, key=lambda run: run.start)))

    @property
    def track_records(self) -> dict[str, TrackRecord]:
        """By policy, for those that made a forecast and saw its horizon end."""
        promises: dict[str, list[Forecast]] = {}
        for run in self.runs:
            promises.setdefault(run.policy, []).extend(run.promises)
        return {policy: TrackRecord.of(made) for policy, made in promises.items() if made}

    def yardstick(self, run: BacktestRun) -> BacktestRun:
        """1/n from the same start: the plain one, if that is among the runs."""
        even = {each.policy: each for each in self.runs if each.start == run.start}
        return even.get("plain_equal_weight") or even["equal_weight"]

    def lpm_ratio(self, run: BacktestRun) -> float | None:
        """The run's LPM as a multiple of 1/n's."""
        base = self.yardstick(run).lpm.value
        return run.lpm.value / base if base > 0 else None

    @property
    def summaries(self) -> tuple[PolicySummary, ...]:
        return tuple(self._summary(policy) for policy in dict.fromkeys(run.policy for run in self.runs))

    def _summary(self, policy: str) -> PolicySummary:
        runs = [run for run in self.runs if run.policy == policy]
        lasted = [run.course.ran_out is None for run in runs if run.course]
        return PolicySummary(
            policy=policy,
            starts=len(runs),
            realised_gain=Estimate.of([run.realised_gain for run in runs]),
            shortfall=Estimate.of([run.shortfall for run in runs]),
            shortfall_less_equal_weight=Estimate.of(
                [run.shortfall - self.yardstick(run).shortfall for run in runs]
            ),
            worst_gain=min(run.realised_gain for run in runs),
            worst_drawdown=max(float(run.drawdown.max()) for run in runs),
            turnover=Estimate.of([run.turnover for run in runs]),
            lpm=Estimate.of([run.lpm.value for run in runs]),
            mean_gain=Estimate.of([run.mean_gain.value for run in runs]),
            lasted=float(np.mean(lasted)) if lasted else None,
        )


@dataclass(frozen=True)
class Candidate:
    """A mandate or a mix, in a comparison."""

    name: str
    assessment: Assessment  # on the comparison's paths
    weights: dict[str, float]  # after today's trade
    differences: dict[str, Estimate]  # by measure, its own less the first candidate's, paired by path


@dataclass(frozen=True)
class ComparisonResult:
    context: Context  # the first mandate's, whose scenario model gave the paths
    as_of: date
    rows: tuple[Candidate, ...]
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()


@dataclass(frozen=True)
class ExplanationResult:
    context: Context
    decision: Decision  # as it was recorded, with a price on every limit that binds
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()


@dataclass(frozen=True)
class AttributedPeriod:
    """From one decision to the next. Arrays are by the context's assets."""

    start: date
    end: date
    wealth: float  # after the first day's cash flow, and before its trade
    portfolio_return: float
    benchmark_return: float
    weights: Array  # after the trade
    mix: Array
    effects: dict[str, Array]  # "allocation", "selection" and "costs", linked: all periods' sum to the whole


@dataclass(frozen=True)
class AttributionResult:
    """Returns are over the whole span, and not a year."""

    context: Context
    periods: tuple[AttributedPeriod, ...]
    money_weighted_return: float | None  # None if no one rate fits the cash flows
    benchmark_money_weighted_return: float | None  # of the mix, with the same cash flows
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()

    @property
    def portfolio_return(self) -> float:
        """Time-weighted."""
        return float(np.prod([1 + each.portfolio_return for each in self.periods]) - 1)

    @property
    def benchmark_return(self) -> float:
        return float(np.prod([1 + each.benchmark_return for each in self.periods]) - 1)

    @property
    def effects_by_asset(self) -> dict[str, Array]:
        names = self.periods[0].effects
        return {name: np.sum([each.effects[name] for each in self.periods], axis=0) for name in names}

    @property
    def effects(self) -> dict[str, float]:
        """They sum to the portfolio's return less the benchmark's."""
        return {name: float(own.sum()) + 0.0 for name, own in self.effects_by_asset.items()}


AnyResult = (
    RebalanceResult | SweepResult | BacktestResult | ComparisonResult | ExplanationResult | AttributionResult
)
Result = TypeVar(
    "Result",
    RebalanceResult,
    SweepResult,
    BacktestResult,
    ComparisonResult,
    ExplanationResult,
    AttributionResult,
)
