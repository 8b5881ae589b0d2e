"""The report on mandates and mixes side by side."""

from lpm_model.evaluation.measures import Estimate
from lpm_model.evaluation.noise import is_clear
from lpm_model.problem.feasibility import turnover
from tasks.report import opening, spending, words
from tasks.report.charts.frontier import risk_and_return
from tasks.report.charts.palette import INK
from tasks.report.charts.plot import Plot, Style
from tasks.report.charts.weights import VISIBLE
from tasks.report.expected import expected_section
from tasks.report.page import Chart, Entry, Page, Row, Section, Table
from tasks.report.reasons import cvar_name
from tasks.report.scale import Scale
from tasks.report.verdicts import SAMPLING_ONLY
from tasks.results import Candidate, ComparisonResult


def comparison_page(result: ComparisonResult) -> Page:
    table, paths = measure_table(result), result.rows[0].assessment.fresh.score.paths
    shown = min(result.rows[1:], key=lambda row: row.differences[_ranked_by(result)[0]].value)
    beside = result.rows[0].name, result.rows[0].assessment
    tiles = opening.key_figures(shown.assessment, result.context.relative_to, result.context.planning, beside)
    return Page(
        kind="Comparison",
        subtitle=f"As of {result.as_of} · {len(result.rows)} candidates on the same {paths:,} paths",
        context=result.context,
        headline=_findings(result),
        tiles=tiles,
        tiles_title=f"{shown.name}, beside {result.rows[0].name}",
        relative_note=words.relative_note(result.context),
        caveat=SAMPLING_ONLY,
        sections=[
            Section("Side by side", [table, *filter(None, [_spending_table(result)]), _chart(result)]),
            Section("Differences", [difference_table(result)]),
            Section("What each would hold", [weight_table(result)]),
            *expected_section(result.context),
        ],
        key_table=table,
    )


def _ranked_by(result: ComparisonResult) -> tuple[str, str]:
    """The measure, and its name in words. It is the first candidate's objective, where all have that."""
    plan = result.rows[0].assessment.plan
    if plan.counts_spending and all("objective" in row.differences for row in result.rows):
        return "objective", words.objective_name(plan)
    return ("shortfall_chance", "lpm1", "lpm2")[plan.order], words.moment_name(plan.order)


def _side(difference: Estimate) -> int:
    """Its sign, if it is beyond two standard errors."""
    return is_clear(difference, 2) - is_clear(Estimate(-difference.value, difference.error), 2)


def _findings(result: ComparisonResult) -> list[str]:
    (measure, name), (first, *others) = _ranked_by(result), result.rows
    best = min(result.rows, key=lambda row: row.differences[measure].value)
    rivals = others if best is first else [best]
    if close := [row.name for row in rivals if not _side(row.differences[measure])]:
        lead = f"In {name}, {words.listing(close, 3)} cannot be told from {first.name}."
    else:
        lead = f"Of the {len(result.rows)} candidates, {best.name} has the lowest {name}."
    found = [lead]
    for row in others[:3]:
        sides = {name: _side(row.differences[measure]), "mean return": _side(row.differences["mean_gain"])}
        parts = [f"{('about the same', 'a higher', 'a lower')[side]} {what}" for what, side in sides.items()]
        found.append(f"Against {first.name}, {row.name} has {words.listing(parts)}.")
    return found


def _scale(result: ComparisonResult, row: Candidate) -> Scale:
    return Scale.of(result.rows[0].assessment.plan).at(row.assessment.plan.wealth)


def measure_table(result: ComparisonResult) -> Table:
    entries, targets = [], {row.assessment.plan.target for row in result.rows}
    for row in result.rows:
        plan, fresh, risk, scale = (
            row.assessment.plan,
            row.assessment.fresh,
            row.assessment.risk,
            _scale(result, row),
        )
        assert risk is not None
        own, withdraws = fresh.lasting, fresh.lasting and fresh.lasting.run_out[-1]
        cells = {
            "Candidate": row.name,
            "Target": words.target_return(plan.target) if len(targets) > 1 and not scale.unit else None,
            "Shortfall probability": words.chance(fresh.score.shortfall_chance.value),
            "Mean shortfall (LPM₁)": scale.moment(fresh.score.lpm1, 1, error=False),
            scale.either("Mean return", "Mean outcome"): scale.outcome(fresh.score.mean_gain.value),
            f"{cvar_name(risk)}, as a loss": None if scale.unit else words.percent(risk.cvar),
            "Tracking error": None if risk.tracking_error is None else words.percent(risk.tracking_error, 2),
            "Probability of success": words.chance(own.chance.value)
            if own and (withdraws or plan.cash_flows is not None)
            else None,
            "Median final wealth": words.rounded(plan.wealth * own.median) if own else None,
            "Turnover today": words.percent(turnover(plan.weights, plan.holdings / plan.wealth)),
        }
        entries.append(Entry(cells))
    note = (
        "Each is planned on its own scenarios, from its own holdings, and all are followed on the first "
        "one's out-of-sample paths. Tracking error is against each one's own policy portfolio."
    )
    return Table.of("candidates", entries, note)


def _chart(result: ComparisonResult) -> Chart:
    scale = Scale.of(result.rows[0].assessment.plan)
    marks = [
        (Style(INK, 0, marker="o"), [(words.short(row.name), row.assessment.fresh.score)])
        for row in result.rows
    ]
    title = f"{scale.either('Mean return', 'Mean outcome')} against mean shortfall"
    return Chart(
        "candidates_chart",
        title,
        Plot([risk_and_return(marks, scale)], height=260),
        "Higher and further left is better.",
        True,
    )


def _spending_table(result: ComparisonResult) -> Table | None:
    outlooks = {row.name: own for row in result.rows if (own := row.assessment.fresh.spending)}
    return spending.cut_table("Candidate", outlooks, result.context.planning) if outlooks else None


def difference_table(result: ComparisonResult) -> Table:
    (first, *others), (measure, name), entries = result.rows, _ranked_by(result), []
    for row in others:
        own, scale = row.differences, _scale(result, row)
        cells = {
            "Candidate": row.name,
            "Verdict": ("Within the noise", "Worse", "Better")[_side(own[measure])],
            "Shortfall probability": words.share_estimate(own["shortfall_chance"], True),
            "Mean shortfall (LPM₁)": scale.share_estimate(own["lpm1"], True),
            scale.either("Mean return", "Mean outcome"): scale.share_estimate(own["mean_gain"], True),
            "CVaR, as a loss": None if scale.unit else words.share_estimate(own["cvar"], True),
            "Probability of success": words.share_estimate(own["lasts"], True)
            if "lasts" in own and own["lasts"].error
            else None,
        }
        entries.append(Entry(cells))
    note = (
        f"Each figure less that of {first.name}, ± one standard error. The paths are paired, so these errors "
        f"are smaller than each figure's own. The verdict is on {name}, and needs two errors."
    )
    return Table.of("differences", entries, note, 2)


def weight_table(result: ComparisonResult) -> Table:
    rows = [
        Row(
            [
                asset,
                *(
                    words.percent(row.weights[asset]) if asset in row.weights else words.NOTHING
                    for row in result.rows
                ),
            ]
        )
        for asset in result.context.assets
        if any(abs(row.weights.get(asset, 0.0)) >= VISIBLE for row in result.rows)
    ]
    return Table("weights", ["Asset", *(row.name for row in result.rows)], rows, "After today's trade.")
