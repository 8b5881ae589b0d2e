"""The backtest, §5.3: each month solve on the past, trade, and let the holdings drift with the real month."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise, product
from typing import Any

import numpy as np
from prefect import flow

from flows import describing, stages
from flows.mandate import load_mandate
from flows.mandate.values import add_months
from flows.runtime.parallel import Chain, Failure, run_chains
from flows.setting import Setting
from lpm_model.arrays import Array
from lpm_model.assessment import Assessment
from lpm_model.errors import DataError
from lpm_model.feasibility import turnover
from lpm_model.horizon import Horizon
from lpm_model.simulation import first_trade
from storage import scenarios
from storage.decisions import Situation
from storage.tracking import Job, tracked
from storage.workspace import Workspace
from tasks import runs
from tasks.results import BacktestResult, BacktestRun, BacktestStep

_DEFAULT_STARTS = 3


@dataclass(frozen=True)
class _Month:
    """One step of one start, the same for every policy."""

    as_of: date
    step: int
    scenarios: stages.Drawn | Failure
    real: Array  # the gains that followed, (assets,)
    draws: Array  # N_out other outcomes of that month, (draws, assets)


@flow(name="lpm-backtest", persist_result=False)
def backtest_flow(
    mandate: str | dict[str, Any], workspace: str | None = None, overrides: dict[str, Any] | None = None
) -> BacktestResult:
    """Follow a mandate through history from each start, with 1/n beside it."""
    place, loaded = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with place.held("backtest"):
        setting = Setting.open(loaded, place.market)
        return _backtest(setting, place, describing.command("backtest", mandate, place, overrides or {}))


def _backtest(setting: Setting, workspace: Workspace, command: str) -> BacktestResult:
    mandate, given = setting.mandate, setting.mandate.backtest
    horizon = setting.horizon(given.mode, given.target_rule)
    length = given.months or mandate.horizon
    starts = given.starts or setting.recent_starts(length, _DEFAULT_STARTS)
    policies = list(dict.fromkeys([*(given.policies or [mandate.policy]), "equal_weight"]))
    calendar = {start: _months(setting, workspace, horizon, start, length) for start in starts}

    params = describing.params(setting) | {"mode": horizon.mode, "target_rule": horizon.target_rule}
    name = f"backtest {starts[0]}, {horizon.mode}" + (f", {len(starts)} starts" if starts[1:] else "")
    with tracked(workspace, mandate.name, name, stages.job_key("backtest", setting)) as job:
        walks = [
            _Walk(setting, horizon, calendar[start], policy) for start, policy in product(starts, policies)
        ]
        run_chains(
            (walk.chain(job, params) for walk in walks), len(walks) * length, workspace, mandate.compute
        )

        finished = tuple(walk.run() for walk in walks)
        warnings = describing.cautions(setting, policies, horizon.target_rule, starts[0])
        warnings += _warnings(setting, walks, starts, length)
        extra = {
            "Horizon": f"{mandate.horizon} months, {horizon.mode}; each run lasts {length} months",
            "Target": f"γ = {mandate.target:g}, LPM{mandate.order}, target rule {horizon.target_rule}",
            "Floor": describing.floor_in_words(setting),
            "Test draws": f"{given.draws:,} fresh outcomes of each month",
        }
        context = describing.context(
            setting, workspace, setting.recipe(starts[0], mandate.horizon), extra, warnings, command
        )
        about = {
            "backtest.starts": [str(day) for day in starts],
            "backtest.policies": policies,
            "backtest.months": length,
        }
        result = BacktestResult(context, finished)
        return stages.publish(
            result, workspace, f"backtest-{stages.timestamp()}", job, runs.backtest_run, params | about
        )


def _months(
    setting: Setting, workspace: Workspace, horizon: Horizon, start: date, length: int
) -> list[_Month]:
    days = [add_months(start, k) for k in range(length + 1)]
    try:
        reals = [setting.snapshot.growth(*span) for span in pairwise(days)]
        setting.recipe(start, horizon.months)
    except DataError as error:
        raise DataError(f"The backtest from {start} cannot run. {error}") from None
    months = []
    for k, (day, real) in enumerate(zip(days, reals, strict=False)):
        step, count = k % horizon.months, setting.mandate.backtest.draws
        try:
            drawn = stages.draw(setting, workspace, setting.recipe(day, horizon.periods(step)))
        except DataError as error:
            months.append(_Month(day, step, Failure.of(error), real, np.tile(real, (count, 1))))
        else:
            months.append(
                _Month(day, step, drawn, real, scenarios.load(drawn.address).sampler.one_month(count))
            )
    return months


class _Walk:
    """One policy's way through the months of one start."""

    def __init__(self, setting: Setting, horizon: Horizon, months: list[_Month], policy: str) -> None:
        self.setting, self.horizon, self.months, self.policy = setting, horizon, months, policy
        self.steps: list[BacktestStep] = []
        self.simulated = np.ones(len(months[0].draws))
        self.unprotected = 0

    def chain(self, job: Job, params: dict[str, Any]) -> Chain:
        holdings, start_wealth = self.setting.holdings, 0.0
        params = params | {"backtest.start": self.months[0].as_of}
        for month in self.months:
            if month.step == 0:
                start_wealth = float(holdings.sum())
            outcome: Assessment | Failure
            if holdings.sum() <= 0:
                yield None
                outcome = Failure("failed", "The portfolio's wealth is gone.")
            elif isinstance(month.scenarios, Failure):
                yield None
                outcome = month.scenarios
            else:
                situation = Situation(month.as_of, month.step, start_wealth, holdings)
                request = self.setting.request(month.scenarios.address, self.horizon, situation, self.policy)
                outcome, _ = yield request
                stages.log_solve(job, month.scenarios, request, outcome, params)
            holdings = self._live_through(month, holdings, start_wealth, outcome)

    def _live_through(
        self, month: _Month, holdings: Array, start_wealth: float, outcome: Assessment | Failure
    ) -> Array:
        """Trade if there is a plan, note the step, and return the holdings a month later."""
        wealth, solved = float(holdings.sum()), outcome if isinstance(outcome, Assessment) else None
        solvent = wealth > 0
        current = holdings / wealth if solvent else np.zeros_like(holdings)
        weights, after = first_trade(solved.plan) if solved else (current, holdings)
        kept = float(after.sum()) / wealth if solvent else 1.0
        protection = solved.protection if solved else None
        self.unprotected += bool(protection and not protection.met)
        self.simulated *= kept * (1 + (month.draws - 1) @ weights)
        self.steps.append(
            BacktestStep(
                as_of=month.as_of,
                target=self.horizon.target_at(month.step, wealth / start_wealth if solvent else 1.0),
                periods=self.horizon.periods(month.step),
                status="traded" if solved else "held",
                reason=outcome.reason if isinstance(outcome, Failure) else None,
                weights=tuple(weights.tolist()),
                turnover=turnover(weights, current),
                cost=1 - kept,
                floor_shift=protection.shift if protection else 0.0,
                gain=float(after @ month.real) / wealth if solvent else 1.0,
                expected_lpm=solved.fresh.score.lpm(solved.plan.order).value if solved else None,
            )
        )
        return after * month.real if solvent else holdings

    def run(self) -> BacktestRun:
        target = self.horizon.target ** (len(self.months) / self.horizon.months)
        order = self.setting.mandate.order
        return BacktestRun(
            self.months[0].as_of, self.policy, target, order, tuple(self.steps), self.simulated
        )


def _warnings(setting: Setting, walks: list[_Walk], starts: list[date], length: int) -> list[str]:
    sets = [month.scenarios for walk in walks for month in walk.months]
    found = [warning for each in sets if isinstance(each, stages.Drawn) for warning in each.warnings]
    if held := [step for walk in walks for step in walk.steps if step.status == "held"]:
        found.append(
            f"{len(held)} of {len(sets)} steps could not be solved, and held the portfolio. The first, on "
            f"{held[0].as_of}: {held[0].reason}"
        )
    if unprotected := sum(walk.unprotected for walk in walks):
        found.append(
            f"At {unprotected} steps no allowed portfolio protected the floor, and the safest was held."
        )
    if any(add_months(first, length) > second for first, second in pairwise(starts)):
        found.append("The runs overlap in time, so the standard errors over starts are too small.")
    scenario_keys = setting.mandate.scenarios
    if (
        setting.supplied is not None
        or scenario_keys.views
        or any(each.returns for each in scenario_keys.stress)
    ):
        found.append(
            "Supplied paths, views and typed stresses apply at every date, so they may carry hindsight."
        )
    return found
