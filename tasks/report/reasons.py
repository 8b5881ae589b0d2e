"""A decision's reasons: where its risk is, what its limits cost, why its weights changed, and stresses."""

import numpy as np

from lpm_model.analytics.risk import Risk
from lpm_model.arrays import Array
from lpm_model.evaluation.measures import Estimate
from lpm_model.policies.plan import Plan
from lpm_model.policies.shadow_prices import CVAR, TRACKING_ERROR
from storage.records.decisions import Decision
from storage.records.reasons import CAUSES
from tasks.report import words
from tasks.report.charts.committee import bars
from tasks.report.charts.palette import Assets
from tasks.report.charts.weights import VISIBLE
from tasks.report.page import EXPLANATION, RISK, Chart, Entry, Page, Row, Section, Table, Tile
from tasks.report.scale import Scale
from tasks.report.verdicts import SAMPLING_ONLY
from tasks.results import ExplanationResult

_POINT, _MOST_PRICES = 0.01, 12
_CAUSES = dict(zip(CAUSES, ("Drift", "Cash flows", "Progress", "New estimates", "Mandate"), strict=True))
_CAUSE_PHRASES = {
    "drift": "the markets' drift",
    "cash_flows": "the cash flow",
    "progress": "progress toward the goal",
    "estimates": "new estimates",
    "mandate": "the change to the mandate",
}


def explanation_page(result: ExplanationResult) -> Page:
    decision = result.decision
    own = sections(decision, Assets.painted(decision.assets, [decision.weights]))
    return Page(
        kind="Explanation",
        subtitle=f"The decision of {decision.as_of}, revision {decision.revision}",
        context=result.context,
        headline=[own[0] for own in _findings(decision) if own][:1] or ["There is no risk to explain."],
        tiles=tiles(decision),
        caveat=SAMPLING_ONLY,
        sections=own,
        key_table=next((each for section in own for each in section.blocks if isinstance(each, Table)), None),
        relative_note=words.relative_note(result.context),
        record=[("Decision", decision.id), ("Made at", decision.made_at)],
    )


def sections(decision: Decision, assets: Assets) -> list[Section]:
    tables = {
        ("Where the risk is", RISK): contribution_table(decision, assets),
        ("What the limits cost", EXPLANATION): price_table(decision),
        ("Why the weights changed", EXPLANATION): change_table(decision, assets),
        ("Stress tests", RISK): stress_table(decision),
        ("Private funds", RISK): fund_table(decision),
    }
    charts = [_risk_chart(decision), [], [], [], []]
    parts = zip(tables.items(), _findings(decision), charts, strict=True)
    return [
        Section(title, [*text, table, *chart], part) for ((title, part), table), text, chart in parts if table
    ]


def _risk_chart(decision: Decision) -> list[Chart]:
    risk = decision.assessment.risk
    if not (risk and risk.contributions) or (shares := risk.contributions.shares) is None:
        return []
    figure = bars(decision.assets, {"Weight": decision.weights, "Share of the risk": shares}, "%")
    return [Chart("risk_shares", "Each asset's weight, and its share of the risk", figure)]


def _findings(decision: Decision) -> list[list[str]]:
    return [tell(decision) for tell in (_on_risk, _on_prices, _on_changes, _on_stresses, _on_funds)]


def cvar_name(risk: Risk) -> str:
    return f"{100 * risk.cvar_level:g}% CVaR"


def _budget(decision: Decision, risk: Risk) -> list[Tile]:
    limits, found = decision.mandate.get("limits", {}), []

    def limit(key: str, otherwise: str) -> str:
        return f"the limit is {100 * limits[key]:g}%" if key in limits else otherwise

    if risk.tracking_error is not None:
        found.append(
            Tile("Tracking error", words.percent(risk.tracking_error, 2), limit(TRACKING_ERROR, "a year"))
        )
    if CVAR in limits or not Scale.of(decision.assessment.plan).unit:
        found.append(
            Tile(f"{cvar_name(risk)}, as a loss", words.percent(risk.cvar), limit(CVAR, "over the horizon"))
        )
    return found


def tiles(decision: Decision) -> list[Tile]:
    if (risk := decision.assessment.risk) is None or not decision.weights.any():
        return []
    found = [*_budget(decision, risk), Tile("Turnover", words.percent(decision.turnover), "in this trade")]
    if parts := risk.contributions:
        found.append(
            Tile("Volatility", words.percent(parts.volatility.sum()), f"over {words.span(parts.months)}")
        )
    if worst := min(decision.stresses, key=lambda each: each.after, default=None):
        mix = "" if worst.mix is None else f"Policy portfolio: {words.growth(1 + worst.mix)}"
        found.append(Tile("Worst stress", words.growth(1 + worst.after), mix))
    return found


def _on_risk(decision: Decision) -> list[str]:
    risk = decision.assessment.risk
    if not (risk and risk.contributions) or (shares := risk.contributions.shares) is None:
        return []
    j, measure = (
        int(shares.argmax()),
        "downside risk" if risk.contributions.lpm.sum() > 1e-12 else "volatility",
    )
    return [
        f"{decision.assets[j]} is {words.percent(decision.weights[j], 0)} of the portfolio, and "
        f"{words.percent(shares[j], 0)} of its {measure}.",
        *(f"{each.label}: {each.value} ({each.detail})." for each in _budget(decision, risk)),
    ]


def contribution_table(decision: Decision, assets: Assets) -> Table | None:
    risk = decision.assessment.risk
    if not (risk and (parts := risk.contributions)) or not decision.weights.any():
        return None
    measures = {
        f"LPM{'₀₁₂'[parts.order]}": parts.lpm,
        cvar_name(risk): parts.cvar,
        "volatility": parts.volatility,
    }

    def cells(name: str, places: list[int]) -> list[str]:
        shares = (
            words.percent(own[places].sum() / own.sum()) if abs(own.sum()) > 1e-9 else words.NOTHING
            for own in measures.values()
        )
        return [name, words.percent(decision.weights[places].sum()), *shares]

    held = [j for j in np.argsort(-parts.lpm, kind="stable").tolist() if abs(decision.weights[j]) >= VISIBLE]
    rows = [Row(cells(assets.names[j], [j]), assets.paints[j]) for j in held]
    rows += [
        Row(cells(f"{name} (group)", list(places)), style="shaded") for name, places in risk.groups.items()
    ]
    lpm = words.moment(Estimate(parts.lpm.sum(), None), parts.order)
    totals = [lpm, *(words.percent(own.sum(), 2) for own in (parts.cvar, parts.volatility))]
    rows.append(Row(["The measure, for these weights", "", *totals], style="strong"))
    note = (
        f"Each asset's share of each measure, were the new weights held for {words.span(parts.months)}. The "
        "shares sum to 100%, and a negative one is a hedge. The LPM counts from "
        f"{words.growth(parts.target)}, so an asset that cannot earn that has a share of it, however safe it "
        "is. The CVaR is a loss."
    )
    return Table("contributions", ["Asset", "Weight", *(f"Share of {each}" for each in measures)], rows, note)


def _loosening(label: str, risk: Risk, plan: Plan) -> tuple[str, str, float]:
    """The limit, a small step that loosens it, and that step's size."""
    if label == TRACKING_ERROR:
        return "Tracking error", "0.1 points more tracking error", _POINT / 10
    if label == CVAR:
        return cvar_name(risk), "one more point of CVaR", _POINT
    name, sign, level = label.rsplit(" ", 2)
    bound, is_most = f"{name} at {'most' if sign == '≤' else 'least'}", sign == "≤"
    if name in (*plan.assets, *risk.groups, "turnover"):
        step = f"one {'more point' if is_most else 'point less'} of {name}"
        return f"{bound} {100 * float(level):.4g}%", step, _POINT
    return f"{bound} {level}", f"0.01 {'more' if is_most else 'less'} of {name}", _POINT


def _saving(saved: float, plan: Plan) -> str:
    """To two digits."""
    order, unit = plan.objective_order, Scale.of(plan).unit
    size = saved * (unit**order if unit and order else 100.0 ** (order or 1))
    text = (
        words.rounded(float(f"{size:.2g}"))
        if size >= 100
        else np.format_float_positional(size, 2, False, False, "-")
    )
    return text if unit and order else text + (" points", " points", " (%)²")[order]


def _on_prices(decision: Decision) -> list[str]:
    risk, plan = decision.assessment.risk, decision.assessment.plan
    if not (risk and risk.shadow_prices):
        return []
    steps = [(*_loosening(label, risk, plan)[1:], price) for label, price in risk.shadow_prices.items()]
    step, size, price = max(steps, key=lambda each: each[1] * each[2])
    if not price:
        return []
    return [
        f"{words.capital(step)} would save {_saving(size * price, plan)} of {words.objective_name(plan)}."
    ]


def price_table(decision: Decision) -> Table | None:
    risk, plan = decision.assessment.risk, decision.assessment.plan
    if not (risk and (risk.shadow_prices or risk.unpriced)) or not decision.weights.any():
        return None
    rows = []
    for label in (labels := [*risk.shadow_prices, *risk.unpriced])[:_MOST_PRICES]:
        limit, step, size = _loosening(label, risk, plan)
        price = risk.shadow_prices.get(label)
        rows.append(
            Row(
                [
                    words.capital(limit),
                    words.capital(step.partition(" of ")[0]),
                    words.NOTHING if price is None else _saving(size * price, plan),
                ]
            )
        )
    note = (
        "Each shadow price is for a looser limit in every month of the plan. It is "
        "in-sample, and of all that the plan minimises, with any upside, turnover penalty and estimation "
        "risk. A larger step saves less than in proportion."
    )
    note += " The command “lpm explain” gives those that are blank." if risk.unpriced else ""
    note += f" The workbook has all {len(labels)}." if len(labels) > _MOST_PRICES else ""
    return Table(
        "shadow_prices",
        ["Binding limit", "Loosened by", f"Saving in {words.objective_name(plan)}"],
        rows,
        note,
        2,
    )


def _points(share: float) -> str:
    return words.number(100 * share, 1, signed=True)


def _on_changes(decision: Decision) -> list[str]:
    if (changes := decision.changes) is None:
        return []
    moved = np.abs(decision.weights - changes.before).sum() / 2
    if moved < VISIBLE:
        return [f"The weights are those of {changes.since}."]
    cause = _CAUSE_PHRASES[CAUSES[int(np.abs(changes.by_cause).sum(axis=1).argmax())]]
    return [
        f"Since {changes.since} the weights have moved by {100 * moved:.1f} points. The largest cause is "
        f"{cause}."
    ]


def change_table(decision: Decision, assets: Assets) -> Table | None:
    if (changes := decision.changes) is None:
        return None
    sizes: Array = np.abs(np.vstack([changes.before, changes.by_cause, decision.weights])).max(axis=0)
    rows = [
        Row(
            [
                assets.names[j],
                words.percent(changes.before[j]),
                *map(_points, changes.by_cause[:, j]),
                words.percent(decision.weights[j]),
            ],
            assets.paints[j],
        )
        for j in np.flatnonzero(sizes >= VISIBLE)
    ]
    note = (
        "In points of weight. The last decision is solved again with one more of today's inputs each time: "
        "the holdings as markets left them, the cash flow, the wealth and time left to the goal, today's "
        "scenarios, and today's mandate. The steps sum to the change exactly."
    )
    if not changes.is_whole:
        note += " This month not every step could be solved, so the last cause shown stands for several."
    return Table("changes", ["Asset", changes.since, *_CAUSES.values(), decision.month], rows, note)


def _on_stresses(decision: Decision) -> list[str]:
    if not decision.stresses:
        return []
    worst = min(decision.stresses, key=lambda each: each.after)
    what = f"the stress “{worst.name}”" if worst.named else f"a repeat of {worst.name}"
    return [
        f"In {what}, the new portfolio would return {words.growth(1 + worst.after)}, and today's "
        f"{words.growth(1 + worst.now)}."
    ]


def stress_table(decision: Decision) -> Table | None:
    wealth = float(decision.holdings_after.sum())
    entries = [
        Entry(
            {
                "Stress": each.name if each.named else f"History: {each.name}",
                "Months": str(each.months),
                "Today's portfolio": words.growth(1 + each.now),
                "New portfolio": words.growth(1 + each.after),
                "Policy portfolio": None if each.mix is None else words.growth(1 + each.mix),
                "New portfolio, in money": words.rounded(each.after * wealth),
            }
        )
        for each in decision.stresses
    ]
    note = (
        "The return of weights that are held throughout, in money and with no trade. The episodes are the "
        "new portfolio's worst in the stored history, of up to 18 months. A real crash can be worse."
    )
    return Table.of("stresses", entries, note) if entries else None


def _on_funds(decision: Decision) -> list[str]:
    if (own := decision.assessment.fresh.liquidity) is None:
        return []
    return [
        "The chance that liquid assets cannot meet a year's calls and spending is "
        f"{words.chance(own.first_year.value)} in the coming year, and {words.chance(own.ever.value)} in "
        "some year of the plan."
    ]


def fund_table(decision: Decision) -> Table | None:
    if (own := decision.assessment.fresh.liquidity) is None:
        return None
    rows = [
        Row(
            [
                words.span(int(own.months[k])),
                *(words.rounded(each[k]) for each in (own.calls, own.distributions, own.values)),
                words.percent(own.shares[k]),
            ]
        )
        for k in np.flatnonzero(own.calls + own.distributions + own.values)
    ]
    note = (
        "Means over the out-of-sample paths, by the model of Takahashi and Alexander. The funds are never "
        "traded. No distribution is counted on to meet a call."
    )
    return Table("commitments", ["After", "Calls", "Distributions", "Value", "Weight"], rows, note)
