"""A sweep's risk: by target, which is the frontier (Figures 9 and 10), by date, and against mean return."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lpm_model.evaluation.measures import Score
from lpm_model.policies.catalogue import is_fitted
from tasks.report.charts.palette import policy_colour
from tasks.report.charts.plot import (
    Area,
    Axis,
    Hint,
    Label,
    Line,
    Mark,
    Panel,
    Plot,
    Style,
    fill,
    hints_at,
    policy_keys,
)
from tasks.report.scale import PERCENT, Scale
from tasks.report.words import capital, moment_name, policy_label, target_return
from tasks.results import SweepRow

_FEW = 30  # up to this many points, each has a marker
_NEAR = 0.04  # marks within this share of the chart have one label
_FAILED, _IN_SAMPLE = Style(width=0, marker="x"), Style(width=0.9, dash="--")
Place = Callable[[SweepRow], float]


def _risks(rows: Sequence[SweepRow], place: Place, order: int, told: Scale) -> list[Mark]:
    """One policy's LPM: out-of-sample with two standard errors either side, and in-sample dashed."""
    policy, x = rows[0].policy, np.array([place(row) for row in rows])
    scale = np.array([told.at(row.wealth).level(1.0) for row in rows]) ** order if order else 100.0
    fresh = scale * np.array([row.fresh.lpm(order).value if row.fresh else np.nan for row in rows])
    error = 2 * scale * np.array([row.fresh.lpm(order).error or 0.0 if row.fresh else 0.0 for row in rows])
    fitted = scale * np.array(
        [r.in_sample.lpm(order).value if r.in_sample and is_fitted(policy) else np.nan for r in rows]
    )
    colour, missing = policy_colour(policy), np.isnan(fresh)
    alone = np.flatnonzero(~missing & np.append(True, missing[:-1]) & np.append(missing[1:], True)).tolist()
    return [
        Area(x, np.maximum(fresh - error, 0), fresh + error, fill(colour, 0.25)),
        Line(x, fresh, Style.of(policy), None if len(x) <= _FEW else alone),
        Line(x, fitted, Style.of(policy, width=0.9, dash="--", hollow=True), alone),
        *(
            Line([x[k]] * 2, fresh[k] + error[k] * np.array([-1, 1]), Style(colour, 5, alpha=0.4))
            for k in alone
        ),
    ]


def _panel(
    title: str,
    rows: Sequence[SweepRow],
    place: Place,
    x: Axis,
    order: int,
    scale: Scale,
    name: Callable[[SweepRow], str],
) -> Panel:
    rows, marks = sorted(rows, key=place), list[Mark]()
    for policy in dict.fromkeys(row.policy for row in rows):
        marks += _risks([row for row in rows if row.policy == policy], place, order, scale)
    heights = [
        each.high if isinstance(each, Area) else each.y for each in marks if isinstance(each, Area | Line)
    ]
    y = (
        Axis.over([0, *heights], scale.moment_heading(order), 0.05)
        if order
        else Axis.over([0, 102], "% of paths")
    )
    if failed := sorted({place(row) for row in rows if row.fresh is None}):
        marks.append(
            Line(failed, [y.end] * len(failed), _FAILED)
        )  # where nobody takes them for a risk of zero
    places = sorted(set(map(place, rows)))

    def text(k: int) -> str:
        own = [row for row in rows if place(row) == places[k]]
        risks = (scale.at(r.wealth).moment(r.fresh.lpm(order), order) if r.fresh else "failed" for r in own)
        return "\n".join(
            [name(own[0]), *(f"{policy_label(r.policy)} {risk}" for r, risk in zip(own, risks, strict=True))]
        )

    return Panel(title, x, y, marks, hints_at(places, text))


def _keys(rows: Sequence[SweepRow]) -> list[tuple[Style, str]]:
    keys = [
        *policy_keys(dict.fromkeys(row.policy for row in rows)),
        (fill(alpha=0.25), "± 2 errors"),
        (_IN_SAMPLE, "In-sample"),
    ]
    return keys + ([(_FAILED, "Failed")] if any(row.fresh is None for row in rows) else [])


def frontier(rows: Sequence[SweepRow], scale: Scale = PERCENT) -> Plot:
    """`rows` are of one date. Each order gets its LPM and the shortfall probability, side by side."""

    def place(row: SweepRow) -> float:
        return 100 * (row.target - 1)

    x = Axis.over([list(map(place, rows))], "Target return over the horizon, %", 0.03)
    panels = [
        _panel(
            f"Order {order}: {moment_name(shown)}",
            [r for r in rows if r.order == order],
            place,
            x,
            shown,
            scale,
            lambda row: f"Target {target_return(row.target)}",
        )
        for order in sorted({row.order for row in rows})
        for shown in dict.fromkeys((order, 0))
    ]
    return Plot(panels, _keys(rows), 2, 220)


def risk_by_date(rows: Sequence[SweepRow], scale: Scale = PERCENT) -> Plot:
    """`rows` are of one target and order."""
    order, x = rows[0].order, Axis.of_dates(sorted({row.as_of for row in rows}), "Date of the decision")
    panel = _panel(
        capital(moment_name(order)),
        rows,
        lambda row: row.as_of.toordinal(),
        x,
        order,
        scale,
        lambda row: str(row.as_of),
    )
    return Plot([panel], _keys(rows), height=220)


def risk_and_return(lines: Sequence[tuple[Style, Sequence[tuple[str, Score]]]], scale: Scale) -> Panel:
    """Each line is of labelled scores. Those that lie close together share one label."""
    placed = [
        [(scale.level(own.lpm1.value), scale.result(own.mean_gain.value)) for _, own in line]
        for _, line in lines
    ]
    across, up = np.array([spot for line in placed for spot in line]).T
    x = Axis.over([across], f"Mean shortfall: {scale.moment_heading(1)}", 0.15)
    y = Axis.over([up], scale.either("Mean return, %", "Mean outcome"), 0.15)
    near, marks, hints = _NEAR * np.array([x.end - x.start, y.end - y.start]), list[Mark](), []
    for (style, line), spots in zip(lines, placed, strict=True):
        marks.append(Line([each[0] for each in spots], [each[1] for each in spots], style))
        groups: list[list[int]] = []
        for k, ((label, own), spot) in enumerate(zip(line, spots, strict=True)):
            is_near = groups and (np.abs(np.subtract(spot, spots[groups[-1][0]])) <= near).all()
            groups[-1:] = [[*groups[-1], k]] if is_near else [*groups[-1:], [k]]
            text = (
                f"{label}\nMean shortfall {scale.moment(own.lpm1, 1)}\nMean "
                f"{scale.outcome(own.mean_gain.value)}"
            )
            hints.append(
                Hint(text, (spot[0] - near[0], spot[0] + near[0]), (spot[1] - near[1], spot[1] + near[1]))
            )
        for first, *rest in groups:
            text = " to ".join(line[k][0] for k in (first, *rest[-1:]))
            marks.append(Label(*spots[first], text, style.colour, centred=False))
    return Panel("", x, y, marks, hints)


def price_of_safety(
    rows: Sequence[SweepRow], benchmarks: Mapping[str, Score], scale: Scale = PERCENT
) -> Plot:
    """`rows` differ in their policy and their upside. Each benchmark is one mark."""
    fitted = [policy for policy in dict.fromkeys(row.policy for row in rows) if is_fitted(policy)]
    lines = {
        name: [(f"{r.upside:g}", r.fresh) for r in rows if r.policy == name and r.fresh] for name in fitted
    }
    lines |= {name: [(policy_label(name), score)] for name, score in benchmarks.items()}
    panel = risk_and_return([(Style.of(name), line) for name, line in lines.items()], scale)
    return Plot([panel], policy_keys(lines), height=280)
