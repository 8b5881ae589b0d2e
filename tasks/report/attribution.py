"""The report on the record's return against the policy portfolio."""

from tasks import tables
from tasks.report import words
from tasks.report.charts.committee import bars, cumulative
from tasks.report.charts.palette import Assets
from tasks.report.page import Chart, Entry, Page, Row, Section, Table, Tile
from tasks.results import AttributionResult

_YEAR = 365.25
_CAVEAT = (
    "Returns are from the recorded decisions, after trading costs, and are for the whole span. So short a "
    "record says little about skill."
)
_EFFECTS = (
    "In points of return. Allocation is what the weights' difference from the policy portfolio earned. "
    "Selection is what the statement shows beyond each asset's series: the manager's own return, fees, and "
    "orders that were filled at other prices or not at all. The periods are linked by Cariño's method, so "
    "the effects sum to the difference exactly."
)


def _points(share: float) -> str:
    return words.number(100 * share, 2, signed=True)


def _return(share: float | None) -> str:
    return words.NOTHING if share is None else words.percent(share, 2, signed=True)


def attribution_page(result: AttributionResult) -> Page:
    first, last = result.periods[0].start, result.periods[-1].end
    own, benchmark, effects = result.portfolio_return, result.benchmark_return, result.effects
    gap, years = own - benchmark, (last - first).days / _YEAR
    side = (
        f"{abs(100 * gap):.2f} points {'ahead of' if gap > 0 else 'behind'}"
        if abs(gap) >= 5e-5
        else "level with"
    )
    parts = [f"{name} {_points(effect)}" for name, effect in effects.items()]
    headline = [
        f"From {first} to {last} the portfolio returned {_return(own)}, {side} the policy portfolio.",
        f"The causes, in points, are {words.listing(parts)}.",
    ]
    if years > 1.01:
        yearly = [_return((1 + each) ** (1 / years) - 1) for each in (own, benchmark)]
        headline.append(f"That is {yearly[0]} a year, against {yearly[1]}.")
    by_asset, named = (
        asset_table(result),
        {name.capitalize(): own for name, own in result.effects_by_asset.items()},
    )
    effect_bars = bars(result.context.assets, named, "Points of return", 2)
    return Page(
        kind="Attribution",
        subtitle=f"{first} to {last} · {words.count(len(result.periods), 'period')}",
        context=result.context,
        headline=headline,
        tiles=[
            Tile("Time-weighted return", _return(own), f"Policy portfolio: {_return(benchmark)}"),
            Tile(
                "Money-weighted return",
                _return(result.money_weighted_return),
                f"Policy portfolio: {_return(result.benchmark_money_weighted_return)}",
            ),
            *(Tile(name.capitalize(), _points(effect), "points") for name, effect in effects.items()),
        ],
        caveat=_CAVEAT,
        sections=[
            Section("By asset", [by_asset, Chart("effects_chart", "The effects of each asset", effect_bars)]),
            Section(
                "By period",
                [Chart("cumulative", "The return so far", cumulative(result.periods)), period_table(result)],
            ),
        ],
        key_table=by_asset,
    )


def asset_table(result: AttributionResult) -> Table:
    paints, entries = Assets.painted(result.context.assets, []).paints, []
    for row, paint in zip(tables.of_attribution(result)["effects_by_asset"], paints, strict=True):
        if any(row[name] for name in ("weight", "mix", *result.effects)):
            cells = {
                "Asset": row["asset"],
                "Mean weight": words.percent(row["weight"]),
                "Policy weight": words.percent(row["mix"]),
            }
            entries.append(Entry(cells | _effect_cells({name: row[name] for name in result.effects}), paint))
    entries.append(Entry({"Asset": "All", **_effect_cells(result.effects)}, style="strong"))
    return Table.of("effects", entries, _EFFECTS, blank="")


def _effect_cells(effects: dict[str, float]) -> dict[str, str]:
    return {
        name.capitalize(): _points(own) for name, own in (effects | {"total": sum(effects.values())}).items()
    }


def period_table(result: AttributionResult) -> Table:
    rows = [
        Row(
            [
                row["start"],
                row["end"],
                _return(row["portfolio_return"]),
                _return(row["benchmark_return"]),
                *(_points(row[name]) for name in result.effects),
            ]
        )
        for row in tables.of_attribution(result)["periods"]
    ]
    headings = [
        "From",
        "To",
        "Portfolio",
        "Policy portfolio",
        *(name.capitalize() for name in result.effects),
    ]
    return Table("periods", headings, rows, text_columns=2)
