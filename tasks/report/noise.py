"""What a rebalance says about its own noise: whether the trade gains anything, and how far it would move."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.measures import Estimate
from lpm_model.evaluation.noise import Benefit, is_clear, moved
from lpm_model.policies.plan import Plan
from storage.records.decisions import Decision
from tasks.report import words
from tasks.report.charts.palette import Assets
from tasks.report.charts.weights import VISIBLE
from tasks.report.page import EXPLANATION, Row, Section, Table
from tasks.report.scale import Scale


def _size(gain: Estimate, plan: Plan) -> str:
    """Such as `0.31% ± 0.02`, with digits enough to show the error."""
    order = plan.objective_order
    if order and (told := Scale.of(plan)).unit:
        return told.moment(gain, order)
    scale = 100.0 ** (order or 1)
    shown = scale * (gain.error or abs(gain.value))
    decimals = 2 if shown >= 0.01 or shown < 5e-5 else 3 if shown >= 0.001 else 4
    error = "" if gain.error is None else f" ± {words.number(scale * gain.error, decimals)}"
    return words.number(scale * gain.value, decimals) + (" points", "%", " (%)²")[order] + error


def doubt(decision: Decision) -> str | None:
    """The sentence that must come first, if the trade's gain cannot be told from noise."""
    benefit, plan = decision.assessment.benefit, decision.assessment.plan
    order = plan.objective_order
    if benefit is None or not decision.is_in_doubt:
        return None
    gain, against = benefit.over_holding, "doing nothing"
    if benefit.over_waiting and is_clear(gain, order):
        gain, against = benefit.over_waiting, "waiting a month"
    measure = f"of {words.objective_name(plan)}, after costs."
    if is_clear(loss := Estimate(-gain.value, gain.error), order):
        added = _size(loss, plan)
        return f"This trade gains nothing, and is worse than {against}: it adds {added} {measure}"
    return (
        f"This trade gains nothing that can be told from noise: against {against}, it saves "
        f"{_size(gain, plan)} {measure}"
    )


def _gain(benefit: Benefit, plan: Plan) -> str:
    gain, name = benefit.over_holding, words.objective_name(plan)
    if benefit.required:
        change = "saves" if gain.value >= 0 else "adds"
        size = _size(Estimate(abs(gain.value), gain.error), plan)
        return (
            f"A limit or a cash flow calls for a trade. Against doing nothing, the plan {change} {size} of "
            f"{name}."
        )
    text = f"After costs, the plan saves {_size(gain, plan)} of {name} against doing nothing."
    if len(others := benefit.by_lookback) < 2:
        return text
    low, high = (_size(Estimate(float(each), None), plan) for each in (others.min(), others.max()))
    return (
        f"{text} On {len(others)} resampled look-backs that saving is from {low} to {high}, and above zero "
        f"on {'all' if others.min() > 0 else int((others > 0).sum())} of them."
    )


def sentences(decision: Decision) -> list[str]:
    """The gain, unless `doubt` gives it, and how much of the portfolio other samples move."""
    benefit, plan, found = decision.assessment.benefit, decision.assessment.plan, []
    if benefit and (benefit.required or is_clear(benefit.over_holding, plan.objective_order)):
        found.append(_gain(benefit, plan))
    if decision.spread:
        shares = {
            "another seed": moved(decision.weights, decision.spread.by_seed),
            "a resampled look-back": moved(decision.weights, decision.spread.by_lookback),
        }
        parts = [f"{words.percent(own, 0)} with {name}" for name, own in shares.items() if own is not None]
        if listed := words.listing(parts):
            found.append(f"The share of the portfolio that would be placed differently is {listed}.")
    return found


def span(own: float, others: Array) -> str:
    """The range of one weight over the decision and the other samples."""
    low, high = (words.number(100 * end, 1) for end in (min(own, others.min()), max(own, others.max())))
    return f"{low}%" if low == high else f"{low} to {high}%"


def samples(decision: Decision) -> dict[str, Array]:
    """The other samples' weights, under the headings of their columns."""
    if decision.spread is None:
        return {}
    both = {"Other seeds": decision.spread.by_seed, "Other look-backs": decision.spread.by_lookback}
    return {heading: weights for heading, weights in both.items() if len(weights)}


def noise_section(decision: Decision, assets: Assets) -> list[Section]:
    blocks: list[str | Table] = [*sentences(decision)]
    if benefit := decision.assessment.benefit:
        blocks.append(_gain_table(benefit, decision.assessment.plan))
    if samples(decision):
        blocks.append(spread_table(decision, assets))
    return [Section("How much is noise", blocks, EXPLANATION)] if blocks else []


def _gain_table(benefit: Benefit, plan: Plan) -> Table:
    order = plan.objective_order

    def row(label: str, gain: Estimate) -> Row:
        return Row([label, "Beyond its error" if is_clear(gain, order) else "Not clear", _size(gain, plan)])

    rows = [row("Doing nothing, now or later", benefit.over_holding)]
    if benefit.over_waiting:
        rows.append(row("Waiting a month, then the best plan", benefit.over_waiting))
    if (error := benefit.lookback_error) is not None:
        better = f"Better on {int((benefit.by_lookback > 0).sum())} of {len(benefit.by_lookback)}"
        size = _size(Estimate(benefit.over_holding.value, error), plan)
        rows.append(Row(["Doing nothing, on resampled look-backs", better, size]))
    note = (
        "After costs, on the same out-of-sample paths, and paired path by path. A saving is clear when it is "
        "above two standard errors."
    )
    if error is not None:
        note += (
            f" In the last row, ± is the deviation of the saving over {len(benefit.by_lookback)} "
            "look-backs drawn again from this one, with the plan kept as it is."
        )
    return Table("gains", ["Against", "Verdict", f"Saving in {words.objective_name(plan)}"], rows, note, 2)


def spread_table(decision: Decision, assets: Assets) -> Table:
    own, others = decision.weights, samples(decision)
    shown = np.abs(np.vstack([own, *others.values()])).max(axis=0) >= VISIBLE
    rows = [
        Row([name, words.percent(own[j]), *(span(own[j], each[:, j]) for each in others.values())], paint)
        for j, (name, paint) in enumerate(zip(assets.names, assets.paints, strict=True))
        if shown[j]
    ]
    shares = (words.percent(moved(own, each) or 0.0) for each in others.values())
    rows.append(Row(["Placed differently, on average", "", *shares], style="strong"))
    headings = [f"{heading} ({len(each)})" for heading, each in others.items()]
    note = (
        "Each weight's range when the month is solved again. A seed changes only the paths, so more or "
        "matched paths narrow its range. A look-back is drawn again from this one's dates, in runs of three "
        "months: its range is what history leaves open, and only limits or views narrow it."
    )
    return Table("spread", ["Asset", "Weight", *headings], rows, note)
