"""The backtest, §5.3: the loop over `decide` and `advance`, through months that really happened."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError, InputError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.measures import counted, standing
from lpm_model.policies.plan import Plan
from lpm_model.portfolio import engine
from lpm_model.portfolio.cash_flows import CashFlows
from lpm_model.portfolio.engine import Month, Trade
from lpm_model.portfolio.funding import is_solvent
from lpm_model.portfolio.runs import BacktestRun, BacktestStep, Course, Forecast
from lpm_model.portfolio.spending import NAME, is_open, spent_today
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem.feasibility import turnover

_ROUNDING = 1e-9  # of the run's unit
_RUINED = "The portfolio's wealth is gone."

# The month's plan with its evidence; or why it could not be solved; or None where none was made.
Outcome = Assessment | str | None


@dataclass(frozen=True)
class History:
    """The months from one start, which every strategy meets alike.

    Attributes:
        start: The day of the first decision.
        months: What followed each decision.
        cash_flows: On a calendar that begins with `start`.
        decide_every: The months between plans. In the others, a strategy that needs a plan holds.
        draws: For a month's number, other outcomes of it as the target counts them, (draws, columns).
            None simulates nothing.
        levels: The cash flows' indexes on the first day, if they are not 1.
    """

    start: date
    months: Sequence[Month]
    cash_flows: CashFlows = field(default_factory=CashFlows)
    decide_every: int = 1
    draws: Callable[[int], Array] | None = None
    levels: dict[str, float] = field(default_factory=dict)


class Run:
    """One strategy on its way through one history.

    Args:
        name: What its result calls the policy.
        holdings: In money, (assets,). The strategy's further assets start empty, and its steps omit them.
        forecasts: Plan even where the strategy needs no plan, so that its forecasts can be judged.

    Raises:
        DataError: It has no wealth, and none comes in.
    """

    def __init__(
        self, name: str, strategy: Strategy, history: History, holdings: Array, forecasts: bool = False
    ) -> None:
        self.name, self.strategy, self.history = name, strategy, history
        self._plans, self._shown = forecasts or strategy.needs_scenarios, len(holdings)
        held = np.pad(holdings, (0, len(strategy.terms.assets) - len(holdings)))
        self.state = engine.opening_state(
            history.start, held, history.cash_flows, strategy.terms, history.levels
        )
        self.steps: list[BacktestStep] = []
        self.first: Assessment | None = None  # the plan of its first day
        self.unprotected = 0  # the steps at which no allowed portfolio protected the floor
        self._contributions = history.cash_flows.contributions(len(history.months))
        self._unit = self.state.wealth or self._contributions
        if self._unit <= 0:
            raise DataError(f"The run from {history.start} has no wealth, and none comes in. Give holdings.")
        self._wealth, self._series, self._closing = [self.state.wealth], [1.0], 0.0
        self._unpaid = 0.0  # over all its horizons
        self._simulated, self._simulated_unpaid = np.full(1, self.state.wealth / self._unit), np.zeros(1)
        self._forecasts: list[Forecast] = []
        self._horizons_plan: tuple[date, Assessment] | None = None
        self._latest: Plan | None = None
        self._latest_month = 0  # of that plan
        self._spent: dict[float, Array] = {}  # by year: the real spending, the money due, and what it lacked
        self._amount: float | None = None
        self._ran_out: date | None = None
        self._ruined = False

    @property
    def wants_plan(self) -> bool:
        """An empty account needs one only on its first day, or if money is still to come in."""
        state, streams = self.state, self.history.cash_flows.streams
        if not self._plans or state.step % self.history.decide_every:
            return False
        if is_solvent(state, self.strategy.terms) or not state.month:
            return True
        return any((each.amounts[each.months > state.month] > 0).any() for each in streams)

    @property
    def planning_state(self) -> PortfolioState:
        return engine.looking_ahead(self.state, self.history.cash_flows, self.strategy.terms)

    def step(self, outcome: Outcome = None) -> None:
        """Trade on `outcome`, note the step, and move on a month."""
        terms, cash_flows = self.strategy.terms, self.history.cash_flows
        solved = outcome if isinstance(outcome, Assessment) else None
        if is_open(self.state) and (spending := solved.spending if solved else self._tabled()) is not None:
            self.state = engine.with_spending(self.state, spending, terms)
        state, month = self.state, self.history.months[self.state.month]
        trade, failure = self._trade(outcome)
        trade = trade if trade.unpaid > _ROUNDING * self._unit else replace(trade, unpaid=0.0)
        self.state = engine.advance(state, trade, month, cash_flows, terms)
        self.steps.append(self._noted(state, trade, solved, failure))
        self._simulate(state, trade)
        self._note_spending(state, trade)
        self._unpaid = (self._unpaid + trade.unpaid) * month.series_gain
        self._wealth.append(float(standing(self.state.wealth, self._unpaid)))
        self._series.append(self._series[-1] * month.series_gain)
        if trade.unpaid and state.cash_flow < 0:
            self._ran_out = self._ran_out or state.as_of
        self.unprotected += bool(solved and solved.protection and not solved.protection.met)
        if state.step == 0:
            self._horizons_plan = (state.as_of, solved) if solved else None
            self.first = self.first if state.month else solved
        not_yet_due = replace(self.state, memory=state.memory)
        if self.state.step == 0 and self._horizons_plan:
            unpaid = (state.unpaid + trade.unpaid) * month.series_gain
            self._judge(*self._horizons_plan, cash_flows.closing(not_yet_due, terms.horizon.months), unpaid)
        if self.state.month == len(self.history.months):
            self._closing = cash_flows.closing(not_yet_due, self.state.month)

    def _tabled(self) -> float | None:
        """Between two plans, optimised spending is read from the last one's table."""
        plan, memory = self._latest, self.state.memory[NAME]
        if plan is None or plan.states is None or not plan.states.spending.size:
            return None
        for k in np.flatnonzero(plan.months == self.state.month - self._latest_month).tolist():
            wealth = np.array([self.state.wealth / memory["index"]])
            real = plan.states.spending_at(k, np.zeros(1, dtype=np.int64), wealth, memory["amount"])
            return float(real[0] * memory["index"])
        return None

    def _note_spending(self, state: PortfolioState, trade: Trade) -> None:
        memory, due = state.memory.get(NAME, {}), spent_today(state)
        if "year" in memory:
            first = np.array([memory["spending"] / memory["index"], 0.0, 0.0])
            self._spent.setdefault(memory["year"], first)[1:] += due, min(due, trade.unpaid)
            self._amount = memory["amount"]

    def _trade(self, outcome: Outcome) -> tuple[Trade, str | None]:
        state, terms = self.state, self.strategy.terms
        if isinstance(outcome, Assessment):
            self._latest, self._latest_month = outcome.plan, state.month
            return engine.carry_out(outcome.plan, state, terms), None
        if self._latest and self.strategy.needs_scenarios and not state.holdings.any():
            return engine.carry_out(self._latest, state, terms), outcome  # there are no weights to hold
        if outcome is None and not self.strategy.needs_scenarios:
            try:
                return engine.decide(state, self.strategy), None
            except InputError as error:
                outcome = str(error)
        return engine.hold(state, terms), outcome

    def _noted(
        self, state: PortfolioState, trade: Trade, solved: Assessment | None, failure: str | None
    ) -> BacktestStep:
        """A target that is NaN becomes the whole run's, once that is known."""
        terms, invests = self.strategy.terms, bool(trade.weights.any())
        traded = turnover(trade.weights, engine.current_weights(state)) if invests and state.wealth else 0.0
        self._ruined = not invests and (self._ruined or (state.wealth <= 0 and bool(state.holdings.any())))
        failure = _RUINED if self._ruined else failure
        status = (
            "spent"
            if not invests
            else "traded"
            if solved or traded > _ROUNDING or not state.wealth
            else "kept"
        )
        monthly = invests and state.available > 0 and self.history.draws is not None
        invested = state.available + trade.unpaid
        return BacktestStep(
            as_of=state.as_of,
            target=solved.plan.target if solved else terms.goal.target(state) if monthly else math.nan,
            periods=terms.horizon.periods(state.step),
            status="held" if failure else status,
            reason=failure,
            weights=tuple(trade.weights[: self._shown].tolist()),
            turnover=traded,
            cost=1 - float(trade.holdings.sum()) / invested if invests else 0.0,
            floor_shift=solved.protection.shift if solved and solved.protection else 0.0,
            gain=self.state.wealth / invested if invests else 1.0,
            expected_lpm=solved.fresh.score.lpm(solved.plan.order).value if solved else None,
            chosen_policy=solved.plan.policy if solved else None,
            series_gain=self.history.months[state.month].series_gain,
            payment=state.cash_flow,
            unpaid=trade.unpaid,
            spending=spent_today(state),
        )

    def _simulate(self, state: PortfolioState, trade: Trade) -> None:
        """The real run's weights, costs and cash flows on other outcomes of each month, as in Table 2."""
        if self.history.draws is not None:
            returns = self.history.draws(state.month)[:, : len(trade.weights)] - 1
            held, self._simulated_unpaid = self._simulated_after(state.cash_flow, state.holdings)
            self._simulated = held * (1 - self.steps[-1].cost) * (1 + returns @ trade.weights)

    def _simulated_after(self, cash_flow: float, holdings: Array) -> tuple[Array, Array]:
        """What each draw holds and has left unpaid after a cash flow, with the weights of `holdings`."""
        barred = float(holdings[list(self.strategy.terms.no_sell)].sum())
        kept = np.maximum(self._simulated, 0.0) * (barred / holdings.sum() if barred else 0.0)
        left = self._simulated + cash_flow / self._unit / self._series[-1]
        return np.maximum(left, kept), self._simulated_unpaid + np.where(
            left < kept - _ROUNDING, kept - left, 0.0
        )

    def _closed(self, cash_flow: float, unpaid: float) -> tuple[float, float]:
        """The `standing` after a horizon's last cash flow, which is met at no cost; and all unpaid."""
        holdings, barred = self.state.holdings, self.strategy.terms.no_sell
        lacking = max(0.0, -float(np.delete(holdings, barred).sum()) - cash_flow) if cash_flow < 0 else 0.0
        unpaid += lacking if lacking > _ROUNDING * self._unit else 0.0
        held = self.state.wealth + cash_flow + lacking
        return float(standing(held if abs(held) > _ROUNDING * self._unit else 0.0, unpaid)), unpaid

    def _judge(self, made: date, first: Assessment, closing: float, unpaid: float) -> None:
        series = self._series[-1] / self._series[-1 - self.strategy.terms.horizon.months]
        wealth, unpaid = np.array(self._closed(closing, unpaid)) / series / first.plan.wealth
        realised = float(counted(wealth, unpaid, first.plan.target))
        forecast = Forecast.of(made, first.plan.target, first.fresh, realised, first.resolved)
        cost = first.protection.cost if first.protection else None
        self._forecasts.append(replace(forecast, wealth=first.plan.wealth, floor_cost=cost))

    def result(self) -> BacktestRun:
        """After the last month. Without draws, its one simulated gain is the real one."""
        terms, opening, series = self.strategy.terms, self._wealth[0], np.array(self._series)
        final, unpaid = self._closed(self._closing, self._unpaid)
        wealth = np.array([*self._wealth[:-1], final])
        flows = np.array([*(step.payment for step in self.steps), self._closing]) / series
        goal = terms.goal.over_run(opening, flows) / self._unit
        prices = np.cumprod([1.0, *(month.price_gain for month in self.history.months)])
        lasting = self.first.fresh.lasting if self.first and len(self.steps) == terms.horizon.months else None
        ran_out = self._ran_out or (self.state.as_of if unpaid > self._unpaid else None)
        forecast = lasting.chance.value if lasting else None
        ends, lacks = (np.array([each]) / series[-1] / self._unit for each in (final, unpaid))
        if self.history.draws:
            held, lacks = self._simulated_after(self._closing, self.state.holdings)
            ends = standing(held, lacks)
        course = Course(opening, wealth, wealth / prices, ran_out, forecast, unpaid, self._contributions)
        real, due, lacked = np.reshape(list(self._spent.values()), (-1, 3)).T
        return BacktestRun(
            start=self.history.start,
            policy=self.name,
            target=goal,
            order=self.strategy.method.order,
            steps=tuple(
                replace(each, target=goal) if math.isnan(each.target) else each for each in self.steps
            ),
            simulated_gains=counted(ends, lacks, goal),
            promises=tuple(self._forecasts),
            course=replace(
                course, spending=real * (1 - lacked / np.maximum(due, 1e-300)), amount=self._amount
            ),
        )


def run_through(runs: Sequence[Run], plan_for: Callable[[list[Run]], Iterable[tuple[Run, Outcome]]]) -> None:
    """Take `runs`, whose histories have one length, through every month.

    They move in step, so that a month's plans can be solved side by side and share their scenarios.

    Args:
        runs: Each at its first month.
        plan_for: Gives the outcome of `decide` on each run's `planning_state`, in any order.
    """
    for _ in range(len(runs[0].history.months)):
        others = [run for run in runs if not run.wants_plan]
        for run, outcome in plan_for([run for run in runs if run.wants_plan]):
            run.step(outcome)
        for run in others:
            run.step()
