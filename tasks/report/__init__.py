"""Reports for a committee: a result goes in, and HTML, pictures, a summary or a workbook come out.

Nothing here writes a file. `rebalance`, `sweep` and `backtest` say what each kind of report holds, `charts`
draws, and `page` lays it out.
"""

from tasks.report.backtest import backtest_page
from tasks.report.charts.canvas import drawing
from tasks.report.excel import workbook
from tasks.report.page import Report, publish
from tasks.report.rebalance import rebalance_page
from tasks.report.sweep import sweep_page
from tasks.results import BacktestResult, RebalanceResult, SweepResult

__all__ = ["Report", "render", "workbook"]


def render(result: RebalanceResult | SweepResult | BacktestResult) -> Report:
    """The report on `result`. Safe to call from several threads, which take turns."""
    with drawing():
        if isinstance(result, RebalanceResult):
            return publish(rebalance_page(result))
        if isinstance(result, SweepResult):
            return publish(sweep_page(result))
        return publish(backtest_page(result))
