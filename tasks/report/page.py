"""What a report is made of, and how that becomes HTML, pictures and Markdown."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from lpm_model import notices
from tasks.report.charts.markup import as_html
from tasks.report.charts.palette import Paint
from tasks.report.charts.plot import Plot
from tasks.report.glossary import first_uses
from tasks.report.words import NOTHING, count, letters
from tasks.results import Context

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULTS, RISK, EXPLANATION, ASSUMPTIONS = PARTS = ("Results", "Risk", "Explanation", "Assumptions")
# Warnings that ask nothing of the reader, or that a banner gives. Any other stands on the first page.
_NO_ACTION = {
    *(
        "garch_constant",
        "garch_not_used",
        "garch_adjusted",
        "partly_matched",
        "scenarios_redrawn",
        "plans_tie",
    ),
    *("later_trades_repaired", "solver_fallback", "points_fell_back", "noise_samples_failed", "unsmoothed"),
    *(
        "backfilled",
        "stress_backfilled",
        "stress_left_out",
        "lookback_gap",
        "lookback_collapse",
        "index_bridged",
    ),
    *("correlations_repaired", "equal_weight_clipped", "dates_moved", "runs_overlap", "backtest_in_periods"),
    *("set_aside_left_out", "floor_unmet", "withdrawal_unpaid", "points_failed", "steps_held"),
}
_LINES_TO_A_SHEET, _OTHER_LINES, _SMALLEST = 56, 20, 0.62
_SUMMARY_ROWS = 15
_SUMMARY_WARNINGS = 10
_AFTER_CASH_FLOWS = (
    "Wealth and returns are after any cash flows: at −100% nothing is left. A missed withdrawal counts as "
    "shortfall, whatever comes in later. Taxes, and fees other than trading costs, are in no figure."
)


@dataclass(frozen=True)
class Report:
    """A rendered report.

    Attributes:
        html: The whole report, as one self-contained page.
        pictures: The main charts as PNG, by file stem.
        summary: A summary in Markdown.
        headline: The opening sentences, as plain text.
    """

    html: str
    pictures: dict[str, bytes]
    summary: str
    headline: tuple[str, ...]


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
    figure: "Plot | Figure"
    note: str = ""
    picture: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[str | Table | Chart]
    part: str = RESULTS  # one of `PARTS`, which give the order


def under(part: str, sections: Sequence[Section]) -> list[Section]:
    return [replace(each, part=part) for each in sections]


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
    """The first page has the notices, the headline's first sentence, the tiles and the key table."""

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
    key_table: Table | None = None
    relative_note: str = (
        "Targets, returns, shortfalls and later wealth are counted against it on each path: +3% is 3% more "
        "than {series} gains. Orders, today's wealth, the floor and the assumed returns are in money."
    )

    @property
    def banners(self) -> list[Banner]:
        text = "These figures show how the method works, and nothing about markets."
        return [*[Banner("Synthetic data", text, grave=True)] * self.context.synthetic, *self.notices]

    @property
    def to_act_on(self) -> list[str]:
        return [each for each in self.context.warnings if notices.Notice.of(each).code not in _NO_ACTION]

    @property
    def later(self) -> list[Section]:
        """What follows the first page."""
        told = {each.text for each in self.notices}
        own = [Section("In brief", [each for each in self.headline[1:] if each not in told]), *self.sections]
        own = [
            replace(each, blocks=[block for block in each.blocks if block is not self.key_table])
            for each in own
        ]
        return sorted((each for each in own if each.blocks), key=lambda each: PARTS.index(each.part))


def publish(page: Page, with_pictures: bool = True) -> Report:
    context, sections = page.context, page.later
    relative = page.relative_note.format(series=context.relative_to) if context.relative_to else ""
    relative = relative and f"Figures are relative to {context.relative_to}. {relative}"
    if context.planning:
        page = replace(page, caveat=f"{page.caveat} {_AFTER_CASH_FLOWS}")
    opening = [*page.headline[:1], *(f"{each.label} {each.detail}" for each in page.tiles), page.key_table]
    first, *terms = first_uses(
        [" ".join(map(_text, own)) for own in (opening, *(each.blocks for each in sections))]
    )
    html = _template().render(
        page=page,
        fit=_fit(page),
        relative=relative,
        terms=first,
        sections=list(zip(sections, terms, strict=True)),
    )
    charts = [
        each for section in sections for each in section.blocks if isinstance(each, Chart) and each.picture
    ]
    pictures = _pictures(page, charts) if with_pictures and charts else {}
    return Report(html, pictures, _summary(page, relative), tuple(page.headline))


def _fit(page: Page) -> float:
    """How far the first page is shrunk in print, so that it is one sheet. Some 70 orders take two."""
    rows = page.key_table.rows if page.key_table else ()
    wrapped = sum(letters(" ".join(row.cells[:2])) > 60 for row in rows)
    lines = _OTHER_LINES + len(rows) + wrapped / 2 + 2 * len(page.banners) + 3 * min(len(page.to_act_on), 4)
    return round(min(1.0, max(_SMALLEST, _LINES_TO_A_SHEET / lines)), 2)


def _text(block: str | Table | Chart | None) -> str:
    if isinstance(block, Table):
        return " ".join([*block.headings, *(row.cells[0] for row in block.rows), block.note])
    return f"{block.title} {block.note}" if isinstance(block, Chart) else block or ""


def _pictures(page: Page, charts: Sequence[Chart]) -> dict[str, bytes]:
    from tasks.report.charts import canvas  # matplotlib takes longer to load than a page takes to make

    context = page.context
    marks = [f"relative to {context.relative_to}"] * bool(context.relative_to) + [
        "SYNTHETIC DATA"
    ] * context.synthetic
    footer = " · ".join([context.name, page.subtitle, *marks])
    with canvas.drawing():
        figures = (canvas.drawn(own) if isinstance(own := each.figure, Plot) else own for each in charts)
        return {
            each.name: canvas.to_png(own, each.title, footer)
            for each, own in zip(charts, figures, strict=True)
        }


def _drawn(figure: "Plot | Figure") -> str:
    if isinstance(figure, Plot):
        return as_html(figure)
    from tasks.report.charts.canvas import drawing, to_svg

    with drawing():
        return to_svg(figure)


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("tasks.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(drawn=_drawn, counted=count)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template("report.html")


def _escaped(text: str) -> str:
    """One line that Markdown shows as it is, with no emphasis, HTML or link."""
    return re.sub(r"[\\`*_\[\]<>|&~$#@]|:(?=//)|(?<=www)\.", r"\\\g<0>", " ".join(text.split()))


def _summary(page: Page, relative: str) -> str:
    banners, warnings = page.banners, page.context.warnings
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
    return "\n\n".join([*parts, _escaped(f"{relative} {page.caveat}")]) + "\n"
