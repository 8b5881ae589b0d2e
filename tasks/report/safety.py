"""The price of safety: what a floor costs, and a sweep's shortfall against its mean return."""

from collections.abc import Sequence

import numpy as np

from lpm_model.trading.floor import FloorCost
from tasks.report import words
from tasks.report.charts import frontier
from tasks.report.charts.palette import policy_paint
from tasks.report.page import Chart, Entry, Section, Table
from tasks.report.scale import PERCENT, Scale
from tasks.results import BacktestResult, SweepResult, SweepRow


def floor_cost_in_words(cost: FloorCost, scale: Scale = PERCENT, whose: str = "this plan") -> str:
    if cost == FloorCost():
        return f"The floor costs nothing: it does not bind {whose}."

    def change(share: float, what: str) -> str:
        size = scale.either(f"{abs(100 * share):.2f} points", scale.share(abs(share)))
        return f"{'raises' if share > 0 else 'lowers'} the {what} by {size}"

    mean = change(cost.mean_gain, scale.either("mean return", "mean outcome"))
    return (
        f"For {whose}, the floor {change(cost.shortfall, 'mean shortfall')} and {mean}, against "
        "planning without it."
    )


def floor_cost_of_backtest(result: BacktestResult, policy: str, scale: Scale) -> list[str]:
    """As each horizon's first plan forecast it."""
    own = [each.floor_cost for run in result.runs if run.policy == policy for each in run.promises]
    if not (costs := [each for each in own if each]):
        return []
    mean = FloorCost(*np.mean([(each.shortfall, each.mean_gain) for each in costs], axis=0).tolist())
    return [floor_cost_in_words(mean, scale, f"the first plans of {words.policy_phrase(policy)}")]


def price_section(result: SweepResult, line: Sequence[SweepRow], scale: Scale) -> list[Section]:
    """`line` is the points that differ from the focus in policy and upside. Nothing without upsides."""
    if not (rows := [row for row in line if row.fresh and row.upside is not None]):
        return []
    scores = [(row.policy, f"{row.upside:g}", row.fresh) for row in rows if row.fresh]
    benchmarks = {
        "plain_mix" if name == "fixed_mix" else name: own for name, own in result.benchmarks.items()
    }
    scores += [(policy, "", score) for policy, score in benchmarks.items()]
    entries = [
        Entry(
            {
                "Policy": words.policy_label(policy),
                "Upside": upside,
                "Mean shortfall": scale.moment(score.lpm1, 1),
                scale.either("Mean return", "Mean outcome"): scale.outcome_estimate(score.mean_gain),
                "Shortfall probability": words.chance_estimate(score.shortfall_chance),
            },
            policy_paint(policy),
        )
        for policy, upside, score in scores
    ]
    note = (
        "Each mark is a plan of its own, labelled with its upside: the weight that it gives to the mean "
        "return. All are scored on the same out-of-sample paths. Higher and further left is better."
    )
    figure = frontier.price_of_safety(rows, benchmarks, scale)
    title = f"{scale.either('Mean return', 'Mean outcome')} against mean shortfall"
    chart = Chart("price_of_safety", title, figure, note, True)
    return [Section("The price of safety", [chart, Table.of("upsides", entries, blank="")])]
