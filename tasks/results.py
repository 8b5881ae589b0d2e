"""What the flows return, and what reports are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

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
from tasks.shown import Shown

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
    """How to tell a result in money, where it has cash flows, a goal in money or a long horizon.

    Attributes:
        prices: The series by which later money is turned into today's.
        age: The first person's, in years, on the run's date.
        goal_in_money: Whether the goal is a sum, and not a gain.
        only_lasting: Whether that sum is zero, so that the money need only last.
        outside: The part of the goal that holdings outside the mandate cover, in money.
        lives: How many people the plan is for. It then runs until the last death.
        spends_every: Under a spending rule: "month", "quarter", "half-year" or "year".
    """

    prices: str | None
    age: float | None
    goal_in_money: bool
    only_lasting: bool
    outside: float = 0.0
    lives: int = 0
    spends_every: str | None = None


@dataclass(frozen=True)
class Context:
    """What a reader needs in order to judge a result and to repeat it.

    Attributes:
        name: The mandate's.
        assets: Their names, in the order of every array in the result.
        assumptions: A phrase under each heading, such as the scenarios, limits, costs and data.
        warnings: Each is a `Notice`, which is text with a code.
        command: The command or call that repeats the run.
        synthetic: Whether the data is generated, and so says nothing about markets.
        relative_to: The series in whose units targets and outcomes are counted.
        expectations: The assumed returns on the run's date: a sweep's last, or a backtest's first.
        planning: How to tell the result in money, if it has to be.
        has_floor: Whether the mandate has a floor.
        mix: The policy portfolio's weights.
        bands: Each asset's least and most weight under `limits.band`.
    """

    name: str
    assets: tuple[str, ...]
    assumptions: dict[str, str]
    warnings: tuple[str, ...]
    command: str
    synthetic: bool = False
    relative_to: str | None = None
    expectations: Expectations | None = None
    planning: Planning | None = None
    has_floor: bool = False
    mix: tuple[float, ...] | None = None
    bands: tuple[tuple[float, float], ...] | None = None


@dataclass(frozen=True)
class Files:
    """Where a result went. Each is None if nothing was written there.

    Attributes:
        run_id: Its run in MLflow.
        report: Its HTML report.
        orders: Its order list, a CSV file.
    """

    run_id: str | None = None
    report: Path | None = None
    orders: Path | None = None


@dataclass(frozen=True, repr=False)
class RebalanceResult(Shown):
    """One month's decision.

    Attributes:
        context: The assumptions and the warnings.
        decision: The weights, the orders, the plan behind them and its evidence.
        status: "recorded", "already recorded" or "dry run".
        files: Where the result went.
        headline: The report's opening sentences.
    """

    context: Context
    decision: Decision
    status: str
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()

    @property
    def weights(self) -> pd.Series:
        """After trading, by asset, as shares of the portfolio."""
        return self.to_frame()["weight"]

    @property
    def is_repeat(self) -> bool:
        """Whether an earlier run has given the user these orders."""
        codes = {Notice.of(each).code for each in self.context.warnings}
        return self.status == "already recorded" and "orders_not_shown_before" not in codes


@dataclass(frozen=True)
class SweepRow:
    """One point of a sweep. If it failed, its figures are None.

    Attributes:
        as_of: The day of its decision.
        target: γ, the gross gain wanted over the horizon.
        order: ν, the order of the LPM.
        policy: The policy that was asked for.
        status: "optimal", "approximate", or "fixed" for a fixed mix. A failure's is "data", "infeasible" or
            "failed".
        reason: Why it failed.
        fresh: Its out-of-sample score.
        in_sample: Its score on the paths that it was fitted to.
        certificate: How the plan was found.
        weights: After today's trade, by the context's assets.
        reused: Whether an earlier run had solved it.
        chosen_policy: `policy`, or what "auto" chose.
        payments: The size of its cash flows, as a multiple of the mandate's spending or saving.
        lasts: The probability that every withdrawal is paid. None unless the result is told in money.
        success: That probability; or with a goal in money, the probability of reaching it.
        wealth: The money that its gains and shortfalls are multiples of.
        upside: The weight of the mean gain, where the sweep varies it.
        variant: The spending rule, rate or age of retirement, where the sweep varies one.
        spending: What to expect of the spending, under a rule.
        objective: What the plan minimises, with a spending rule or lives, as a share of `wealth`.
        final_wealth: The median, in today's money.
    """

    as_of: date
    target: float
    order: int
    policy: str
    status: str
    reason: str | None = None
    fresh: Score | None = None
    in_sample: Score | None = None
    certificate: Certificate | None = None
    weights: tuple[float, ...] | None = None
    reused: bool = False
    chosen_policy: str | None = None
    payments: float = 1.0
    lasts: Estimate | None = None
    success: Estimate | None = None
    wealth: float | None = None
    upside: float | None = None
    variant: str | None = None
    spending: SpendingOutlook | None = None
    objective: Estimate | None = None
    final_wealth: float | None = None


@dataclass(frozen=True)
class Affordable:
    """One policy's largest spending, or least saving, with a high enough probability of success.

    Attributes:
        policy: Its name.
        varies: "spending" or "saving".
        confidence: The probability of success that is asked for.
        payments: The size found, as a multiple of the mandate's. None if no size that was tried is enough.
        fails_at: The nearest size that is not enough. None if all that were tried are.
        chance: The probability of success at the size found.
        amounts: Each cash flow that is varied, at that size, in money.
        in_words: The same as phrases.
        unsolved: The sizes whose solves failed, which count neither way.
    """

    policy: str
    varies: str
    confidence: float
    payments: float | None
    fails_at: float | None
    chance: Estimate | None
    amounts: tuple[float, ...]
    in_words: tuple[str, ...]
    unsolved: tuple[float, ...] = ()


@dataclass(frozen=True, repr=False)
class SweepResult(Shown):
    """A sweep's points. One of them, the focus, is kept in full for each policy.

    The focus is on the last date that was solved, at the order and target nearest to the mandate's own.

    Attributes:
        context: The assumptions and the warnings.
        rows: Every point.
        focus_date: The date of the focus.
        focus: The plan and its evidence at the focus, by policy.
        files: Where the result went.
        headline: The report's opening sentences.
        affordable: By policy, at the focus, where the sweep varies the cash flows.
        focus_row: The first policy's point at the focus.
        benchmarks: The scores of 1/n and of the policy portfolio at the focus.
        floor_cost: What the mandate's floor would cost `focus_row`.
    """

    context: Context
    rows: tuple[SweepRow, ...]
    focus_date: date | None
    focus: dict[str, Assessment]
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()
    affordable: tuple[Affordable, ...] = ()
    focus_row: SweepRow | None = None
    benchmarks: dict[str, Score] = field(default_factory=dict)
    floor_cost: FloorCost | None = None

    @property
    def weights(self) -> pd.DataFrame:
        """Today's weights at each point: a row for each, and a column for each asset."""
        return self.to_frame("weights")


@dataclass(frozen=True)
class TrackRecord:
    """Forecasts against what happened, over whole horizons. Shortfalls are shares of the opening wealth.

    Attributes:
        horizons: How many were forecast and have ended.
        promised_shortfall: The mean forecast of the shortfall below target (LPM₁).
        realised_shortfall: The mean real shortfall.
        promised_chance: The mean forecast probability of missing the target.
        realised_chance: The share of horizons that missed it.
        below_range: The share that ended below the forecast's 90% range. It was to be 5%.
        above_range: The share that ended above it.
    """

    horizons: int
    promised_shortfall: float
    realised_shortfall: Estimate
    promised_chance: float
    realised_chance: Estimate
    below_range: float
    above_range: float

    @classmethod
    def of(cls, promises: Sequence[Forecast]) -> "TrackRecord":
        """Sum up some forecasts.

        Args:
            promises: The forecasts of horizons that have ended; at least one.

        Returns:
            Their track record.
        """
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
    """One policy's means over all starts. Standard errors are too small where runs overlap.

    Attributes:
        policy: Its name.
        starts: How many runs it had.
        realised_gain: The real gross gain over a run.
        shortfall: The real shortfall below target, as a share of the opening wealth.
        shortfall_less_equal_weight: That, less 1/n's from the same start.
        worst_gain: The lowest real gross gain.
        worst_drawdown: The largest fall from a peak in any run, as a share of the peak.
        turnover: One way, over a run, as a share of wealth.
        lpm: The LPM on simulated outcomes of each month, as in the paper's Table 2.
        mean_gain: The mean gross gain on those outcomes.
        lasted: The share of runs that paid every withdrawal. None unless the result is told in money.
    """

    policy: str
    starts: int
    realised_gain: Estimate
    shortfall: Estimate
    shortfall_less_equal_weight: Estimate
    worst_gain: float
    worst_drawdown: float
    turnover: Estimate
    lpm: Estimate
    mean_gain: Estimate
    lasted: float | None = None


@dataclass(frozen=True, repr=False)
class BacktestResult(Shown):
    """Every policy's run from every start.

    Attributes:
        context: The assumptions and the warnings.
        runs: By start, and then by policy. "equal_weight" is always among the policies.
        files: Where the result went.
        headline: The report's opening sentences.
        yardsticks: The runs of the benchmarks "plain_equal_weight", "plain_cash" and "plain_mix". Unlike a
            policy, they heed no floor or limit.
    """

    context: Context
    runs: tuple[BacktestRun, ...]
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()
    yardsticks: tuple[BacktestRun, ...] = ()

    @property
    def weights(self) -> pd.DataFrame:
        """After each month's trade: a row for each start, policy and date, and a column for each asset."""
        return self.to_frame("weights")

    @property
    def wealth(self) -> pd.DataFrame:
        """As a multiple of each run's first: a row for each date, and a column for each start and policy."""
        return self.to_frame("wealth")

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
        """Find the benchmark 1/n for a run.

        Args:
            run: One of `runs`.

        Returns:
            The run of 1/n from the same start: the plain one, if that is among `runs`.
        """
        even = {each.policy: each for each in self.runs if each.start == run.start}
        return even.get("plain_equal_weight") or even["equal_weight"]

    def lpm_ratio(self, run: BacktestRun) -> float | None:
        """Compare a run's LPM with that of 1/n.

        Args:
            run: One of `runs`.

        Returns:
            Its LPM as a multiple of 1/n's, or None if that is zero.
        """
        base = self.yardstick(run).lpm.value
        return run.lpm.value / base if base > 0 else None

    @property
    def summaries(self) -> tuple[PolicySummary, ...]:
        """Each policy over all its starts."""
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
    """A mandate or a mix in a comparison.

    Attributes:
        name: Its label.
        assessment: Its plan, scored on the comparison's paths.
        weights: After today's trade, by asset.
        differences: By measure, its own figure less the first candidate's, with the error of paired paths.
    """

    name: str
    assessment: Assessment
    weights: dict[str, float]
    differences: dict[str, Estimate]


@dataclass(frozen=True, repr=False)
class ComparisonResult(Shown):
    """Candidates side by side on the same out-of-sample paths.

    Attributes:
        context: That of the first mandate, whose scenario model gave the paths.
        as_of: The day of the decisions.
        rows: The candidates, in the order given.
        files: Where the result went.
        headline: The report's opening sentences.
    """

    context: Context
    as_of: date
    rows: tuple[Candidate, ...]
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()

    @property
    def weights(self) -> pd.DataFrame:
        """After today's trade: a row for each candidate, and a column for each asset."""
        return self.to_frame("weights")


@dataclass(frozen=True, repr=False)
class ExplanationResult(Shown):
    """Why a recorded decision is what it is.

    Attributes:
        context: The assumptions and the warnings.
        decision: As it was recorded, with a shadow price on every limit that binds.
        files: Where the result went.
        headline: The report's opening sentences.
    """

    context: Context
    decision: Decision
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()

    @property
    def weights(self) -> pd.Series:
        """After trading, by asset, as shares of the portfolio."""
        return self.to_frame()["weight"]


@dataclass(frozen=True)
class AttributedPeriod:
    """From one decision to the next. Arrays are by the context's assets, and returns are decimals.

    Attributes:
        start: The day of the first decision.
        end: The day of the next.
        wealth: In money, after the first day's cash flow and before its trade.
        portfolio_return: Over the period, after costs.
        benchmark_return: That of the policy portfolio.
        weights: After the trade.
        mix: The policy portfolio's weights.
        effects: "allocation", "selection" and "costs". They are linked, so that all periods' sum to the
            whole.
    """

    start: date
    end: date
    wealth: float
    portfolio_return: float
    benchmark_return: float
    weights: Array
    mix: Array
    effects: dict[str, Array]


@dataclass(frozen=True, repr=False)
class AttributionResult(Shown):
    """The recorded return against the policy portfolio. Returns are over the whole span, and not a year.

    Attributes:
        context: The assumptions and the warnings.
        periods: From each decision to the next.
        money_weighted_return: None if no one rate fits the cash flows.
        benchmark_money_weighted_return: That of the policy portfolio, with the same cash flows.
        files: Where the result went.
        headline: The report's opening sentences.
    """

    context: Context
    periods: tuple[AttributedPeriod, ...]
    money_weighted_return: float | None
    benchmark_money_weighted_return: float | None
    files: Files = field(default_factory=Files)
    headline: tuple[str, ...] = ()

    @property
    def portfolio_return(self) -> float:
        """The time-weighted return."""
        return float(np.prod([1 + each.portfolio_return for each in self.periods]) - 1)

    @property
    def benchmark_return(self) -> float:
        """The policy portfolio's time-weighted return."""
        return float(np.prod([1 + each.benchmark_return for each in self.periods]) - 1)

    @property
    def effects_by_asset(self) -> dict[str, Array]:
        """Each effect over all periods, by its name: (assets,)."""
        names = self.periods[0].effects
        return {name: np.sum([each.effects[name] for each in self.periods], axis=0) for name in names}

    @property
    def effects(self) -> dict[str, float]:
        """Each effect's total. They sum to the portfolio's return less the benchmark's."""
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
