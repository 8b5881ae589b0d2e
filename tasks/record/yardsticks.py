"""A backtest's yardsticks: 1/n, cash and the user's own mix, as a committee knows them.

Each starts from the mandate's holdings, trades back to its weights every month, and pays the mandate's costs.
None heeds the floor or the limits, and none needs a solve.
"""

from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.problem.feasibility import turnover
from lpm_model.trading.costs import pay_costs
from tasks.prepare.starts import PastMonth, Trial
from tasks.results import BacktestRun, BacktestStep


class Yardstick:
    """One fixed mix on its way through the months of one start. `weights` are (columns,)."""

    def __init__(self, trial: Trial, start: date, name: str, weights: Array) -> None:
        universe = trial.universe
        self._trial, self._start, self._name, self._weights = trial, start, name, weights
        self._holdings, self._costs = (_padded(trial, each) for each in (universe.holdings, universe.costs))
        self._simulated = np.ones(universe.mandate.backtest.draws)
        self._steps: list[BacktestStep] = []

    def live_through(self, month: PastMonth, draws: Array) -> None:
        """A mix with a short position can lose everything, and then stops."""
        universe, horizon, wealth = self._trial.universe, self._trial.horizon, float(self._holdings.sum())
        weights, traded, kept, gain = np.zeros_like(self._weights), 0.0, 1.0, 1.0
        if wealth > 0:
            weights, traded = self._weights, turnover(self._weights, self._holdings / wealth)
            after = pay_costs(self._holdings[None].copy(), weights[None], self._costs)[0]
            self._holdings = after * month.real
            kept, gain = float(after.sum()) / wealth, float(self._holdings.sum()) / wealth
        self._simulated *= kept * (1 + (draws - 1) @ weights)
        self._steps.append(
            BacktestStep(
                as_of=month.as_of,
                target=horizon.target ** (horizon.periods(month.step) / horizon.months),
                periods=horizon.periods(month.step),
                status="traded" if wealth > 0 else "held",
                reason=None if wealth > 0 else "The portfolio's wealth is gone.",
                weights=tuple(weights[: len(universe.assets)].tolist()),
                turnover=traded,
                cost=1 - kept,
                floor_shift=0.0,
                gain=gain,
                expected_lpm=None,
                series_gain=universe.unit(month.real),
            )
        )

    def run(self) -> BacktestRun:
        target, order = self._trial.target, self._trial.universe.mandate.order
        return BacktestRun(self._start, self._name, target, order, tuple(self._steps), self._simulated)


def plain_mixes(trial: Trial) -> dict[str, Array]:
    """1/n; and cash and the user's mix, where the mandate names them."""
    universe, count = trial.universe, len(trial.universe.assets)
    mixes = {"plain_equal_weight": _padded(trial, np.full(count, 1 / count))}
    if universe.cash is not None:
        mixes["plain_cash"] = np.eye(len(universe.columns))[universe.cash]
    if universe.mix is not None:
        mixes["plain_mix"] = _padded(trial, universe.mix)
    return mixes


def _padded(trial: Trial, by_asset: Array) -> Array:
    return np.pad(by_asset, (0, len(trial.universe.series)))
