"""What a report is made of, and how that becomes HTML, pictures and Markdown."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from tasks.report.charts.canvas import to_png, to_svg
from tasks.report.charts.palette import Paint
from tasks.report.words import NOTHING, count
from tasks.results import Context

_SUMMARY_ROWS = 15
_SUMMARY_WARNINGS = 10
_AFTER_CASH_FLOWS = (
    "Wealth and returns are after any cash flows: at −100% nothing is left. A missed withdrawal counts as "
    "shortfall, whatever comes in later. A goal in money may be shown as the return that reaches it. Taxes, "
    "and fees other than trading costs, are in no figure."
)


@dataclass(frozen=True)
class Report:
    html: str  # one file that needs nothing else
    pictures: dict[str, bytes]  # the main charts as PNG, by file stem
    summary: str  # Markdown
    headline: tuple[str, ...]  # the opening sentences, as plain text


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    paint: Paint | None = None  # of a swatch before the first cell
    style: str = ""  # "strong", "shaded" or "quiet"


@dataclass(frozen=True)
class Entry:
    """A row whose cells are by heading. A cell is None where there is no such figure."""

    cells: Mapping[str, str | None]
    paint: Paint | None = None
    style: str = ""


@dataclass(frozen=True)
class Table:
    name: str  # its id in the page
    headings: Sequence[str]
    rows: Sequence[Row]
    note: str = ""
    text_columns: int = 1  # the first ones; the others hold numbers

    @classmethod
    def of(
        cls, name: str, entries: Sequence[Entry], note: str = "", text_columns: int = 1, blank: str = NOTHING
    ) -> "Table":
        """The columns in which some entry has a figure. `blank` stands where another has none."""
        every = dict.fromkeys(heading for entry in entries for heading in entry.cells)
        kept = [heading for heading in every if any(each.cells.get(heading) is not None for each in entries)]
        rows = []
        for each in entries:
            cells = [blank if cell is None else cell for cell in map(each.cells.get, kept)]
            rows.append(Row(cells, each.paint, each.style))
        return cls(name, kept, rows, note, text_columns)


@dataclass(frozen=True)
class Chart:
    name: str  # its id in the page, and its picture's file stem
    title: str
    figure: Figure
    note: str = ""
    picture: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[str | Table | Chart]


@dataclass(frozen=True)
class Tile:
    """A key figure."""

    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Banner:
    """Something to know before reading any figure."""

    title: str
    text: str
    grave: bool = False


@dataclass(frozen=True)
class Page:
    kind: str
    subtitle: str
    context: Context
    headline: Sequence[str]
    caveat: str  # what the figures do not cover
    sections: Sequence[Section]
    tiles: Sequence[Tile] = ()
    tiles_title: str = ""
    notices: Sequence[Banner] = ()
    record: Sequence[tuple[str, str]] = ()  # what identifies this result
    key_table: Table | None = None  # for the summary
    relative_note: str = (
        "Targets, returns, shortfalls and later wealth are counted against it on each path: +3% is 3% more "
        "than {series} gains. Orders, today's wealth, the floor and the assumed returns are in money."
    )


def publish(page: Page, with_pictures: bool = True) -> Report:
    context, banners, marks = page.context, list(page.notices), []
    if series := context.relative_to:
        text = page.relative_note.format(series=series)
        banners.append(Banner(f"The target is relative to {series}", text))
        marks.append(f"relative to {series}")
    if context.synthetic:
        text = "The data is generated. These figures show how the method works, and nothing about markets."
        banners.insert(0, Banner("Synthetic data", text, grave=True))
        marks.append("SYNTHETIC DATA")
    if context.planning:
        page = replace(page, caveat=f"{page.caveat} {_AFTER_CASH_FLOWS}")
    html = _template().render(page=page, banners=banners, warnings=context.warnings)
    charts = [block for section in page.sections for block in section.blocks if isinstance(block, Chart)]
    footer = " · ".join([context.name, page.subtitle, *marks])
    wanted = [chart for chart in charts if chart.picture and with_pictures]
    pictures = {chart.name: to_png(chart.figure, chart.title, footer) for chart in wanted}
    return Report(html, pictures, _summary(page, banners, context.warnings), tuple(page.headline))


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(svg=to_svg, counted=count)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template("report.html")


def _escaped(text: str) -> str:
    """One line that Markdown shows as it is, with no emphasis, HTML or link."""
    return re.sub(r"[\\`*_\[\]<>|&~$#@]|:(?=//)|(?<=www)\.", r"\\\g<0>", " ".join(text.split()))


def _summary(page: Page, banners: Sequence[Banner], warnings: Sequence[str]) -> str:
    parts = [f"## {page.kind}: {_escaped(page.context.name)}", _escaped(page.subtitle)]
    parts += [f"**{banner.title}.** {_escaped(banner.text)}" for banner in banners]
    parts.append("\n".join(f"- {_escaped(sentence)}" for sentence in page.headline))
    if table := page.key_table:
        rows = [table.headings, ["---"] * len(table.headings)]
        rows += [row.cells for row in table.rows[:_SUMMARY_ROWS]]
        parts.append("\n".join(f"| {' | '.join(map(_escaped, row))} |" for row in rows))
        if len(table.rows) > _SUMMARY_ROWS:
            parts.append(f"The report has {count(len(table.rows) - _SUMMARY_ROWS, 'more row')}.")
    if warnings:
        parts.append(f"**{count(len(warnings), 'warning')}**")
        parts.append("\n".join(f"- {_escaped(warning)}" for warning in warnings[:_SUMMARY_WARNINGS]))
    return "\n\n".join([*parts, _escaped(page.caveat)]) + "\n"
