"""What a chart is made of: panels with two axes, marks in the data's units, and the values shown on hover."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpm_model.arrays import Array
from tasks.report.charts.palette import INK, MUTED, policy_colour, policy_marker
from tasks.report.words import policy_label

_MOST_HINTS = 60  # in a row of them


@dataclass(frozen=True)
class Style:
    colour: str = MUTED
    width: float = 1.5  # of a line, in points; 0 for markers alone
    dash: str = "-"  # or "--" or ":"
    marker: str = ""  # in matplotlib's letters
    alpha: float = 1.0
    hollow: bool = False
    hatched: bool = False
    filled: bool = False  # an area's

    @classmethod
    def of(cls, policy: str, **more: Any) -> "Style":
        return replace(cls(policy_colour(policy), marker=policy_marker(policy)), **more)


TARGET = Style(INK, 0.9, "--")


def fill(colour: str = MUTED, alpha: float = 1.0, hatched: bool = False) -> Style:
    return Style(colour, 0.0, alpha=alpha, hatched=hatched, filled=True)


def policy_keys(policies: Iterable[str]) -> list[tuple[Style, str]]:
    return [(Style.of(each), policy_label(each)) for each in policies]


@dataclass(frozen=True)
class Line:
    """A NaN leaves a gap. `marked` are the points that get the marker, by default all."""

    x: ArrayLike
    y: ArrayLike
    style: Style
    marked: Sequence[int] | None = None


@dataclass(frozen=True)
class Area:
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    style: Style

    @classmethod
    def of_steps(cls, edges: ArrayLike, low: ArrayLike, high: ArrayLike, style: Style) -> "Area":
        """`low` and `high` hold from each edge to the next."""
        x = np.repeat(edges, 2)[1:-1]
        bottom, top = (np.repeat(np.broadcast_to(each, len(x) // 2), 2) for each in (low, high))
        return cls(x, bottom, top, style)


@dataclass(frozen=True)
class Cells:
    """Cells of one size that fill the panel. `colours` are RGBA, (rows, columns, 4), top row first."""

    colours: NDArray[np.uint8]


@dataclass(frozen=True)
class Label:
    x: float
    y: float
    text: str
    colour: str = INK
    centred: bool = True  # or else beside the point


Mark = Line | Area | Cells | Label


@dataclass(frozen=True)
class Hint:
    """What hovering shows. A span of None is the whole axis."""

    text: str
    x: tuple[float, float] | None = None
    y: tuple[float, float] | None = None


def hints_at(x: ArrayLike, text: Callable[[int], str]) -> list[Hint]:
    """For rising positions: each shows `text(its index)` as far as half-way to the next."""
    places = np.asarray(x, dtype=float)
    kept = np.unique(np.linspace(0, len(places) - 1, min(len(places), _MOST_HINTS)).round().astype(int))
    edges = [-math.inf, *((places[kept][1:] + places[kept][:-1]) / 2).tolist(), math.inf]
    return [Hint(text(int(k)), (edges[i], edges[i + 1])) for i, k in enumerate(kept)]


def brief(amount: float) -> str:
    """Such as 12.5, 250k and 1.5m."""
    size, letter = next(
        (each for each in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(amount) >= each[0]),
        (1, ""),
    )
    return f"{round(amount / size, 14) + 0.0:.5g}{letter}".replace("-", "−")


@dataclass(frozen=True)
class Axis:
    """It runs from `start`, at the left or the bottom, to `end`."""

    start: float
    end: float
    ticks: Sequence[tuple[float, str]]
    title: str = ""
    grid: bool = True

    @classmethod
    def over(cls, values: Iterable[ArrayLike], title: str, margin: float = 0.0, most: int = 6) -> "Axis":
        """From the least to the most of `values`, with round ticks. A `margin` never takes it across zero."""
        known = np.concatenate([np.ravel(each) for each in values], dtype=float)
        known = known[np.isfinite(known)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        is_flat = high - low <= 1e-9 * max(abs(high), 1e-3)
        room = (0.1 * abs(high) or 1.0) if is_flat else margin * (high - low)
        start, end = low - room, high + room
        start, end = max(start, 0.0) if low >= 0 else start, min(end, 0.0) if high <= 0 > low else end
        power = 10 ** math.floor(math.log10((end - start) / most))
        step = next(each * power for each in (1, 2, 5, 10) if (end - start) / (each * power) <= most)
        places = step * np.arange(math.ceil(start / step - 1e-9), math.floor(end / step + 1e-9) + 1)
        return cls(start, end, [(place, brief(place)) for place in places.tolist()], title)

    @classmethod
    def of_months(cls, months: int, title: str) -> "Axis":
        step = next((each for each in (1, 2, 3, 6, 12, 24, 60) if months <= 8 * each), 120)
        return cls(0, months, [(each, str(each)) for each in range(0, months + 1, step)], title, False)

    @classmethod
    def of_dates(cls, dates: Sequence[date], title: str) -> "Axis":
        """On their ordinals. `dates` are in order."""
        shown, span = [dates[0]], (dates[-1] - dates[0]).days
        for each in dates[1:]:
            shown += [each] if 6 * (each - shown[-1]).days >= span else []
        first, room = dates[0].toordinal(), 0.04 * span or 15
        ticks = [(float(each.toordinal()), f"{each:%Y-%m}") for each in shown]
        return cls(first - room, first + span + room, ticks, title, False)

    @classmethod
    def of_rows(cls, names: Sequence[str], title: str = "") -> "Axis":
        """Vertical, with row 0 at the top."""
        return cls(len(names) - 0.5, -0.5, list(enumerate(names)), title, False)

    def share(self, values: ArrayLike) -> Array:
        """How far along it they lie."""
        return (np.asarray(values, dtype=float) - self.start) / (self.end - self.start)

    def level(self, at: float, style: Style = TARGET) -> Line:
        """A horizontal line along this axis."""
        return Line([self.start, self.end], [at, at], style)

    def upright(self, at: float, style: Style = TARGET) -> Line:
        """A vertical line along this axis."""
        return Line([at, at], [self.start, self.end], style)


@dataclass(frozen=True)
class Panel:
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    hints: Sequence[Hint] = ()
    beside: Sequence[tuple[float, str]] = ()  # figures at the right, by height
    upright_ticks: bool = False  # for names along the bottom


@dataclass(frozen=True)
class Plot:
    """Panels stand in up to `columns`, and in fewer on a narrow screen."""

    panels: Sequence[Panel]
    keys: Sequence[tuple[Style, str]] = ()  # the legend
    columns: int = 0  # by default, up to three
    height: int = 190  # of a panel, in pixels

    @property
    def across(self) -> int:
        return self.columns or (2 if len(self.panels) == 4 else min(3, len(self.panels)))

    def __getattr__(self, name: str) -> Any:
        """A program that was written when a chart was a matplotlib figure can still take it for one."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module("tasks.compat.charts").figure_of(self), name)
