"""The sweep of release 0.2.0, whose grid held a `Universe` and gave flat requests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from lpm_model.old_paths import replaced_by
from lpm_model.oracles.recipe import Recipe
from tasks import sweep
from tasks.compat.request import Request, request_for
from tasks.compat.universe import Universe, found_at
from tasks.scenarios import Drawn
from tasks.solve.work import Failure, Solved
from tasks.step import step
from tasks.sweep import grid as grids
from tasks.sweep import rows

REPLACEMENT = "tasks.sweep"
Point = tuple[date, float, int, str, float]


@replaced_by("tasks.sweep.prepare_dates")
@step
def prepare_dates(universe: Universe) -> dict[date, Recipe | Failure]:
    return sweep.prepare_dates.fn(universe.setup)


@replaced_by("tasks.sweep.grid.Grid")
@dataclass(frozen=True)
class Grid:
    universe: Universe
    sets: Mapping[date, Drawn | Failure]
    targets: list[float]
    orders: list[int]
    policies: list[str]

    @classmethod
    def over(cls, universe: Universe, sets: Mapping[date, Drawn | Failure]) -> "Grid":
        found = grids.Grid.over(universe.setup, sets)
        return cls(universe, sets, found.targets, found.orders, found.policies)

    @cached_property
    def current(self) -> grids.Grid:
        return grids.Grid(self.universe.setup, self.sets, self.targets, self.orders, self.policies)

    varied = found_at("current.varied")
    sizes = found_at("current.sizes")
    drawn = found_at("current.drawn")

    @property
    def points(self) -> list[Point]:
        return [each[:5] for each in self.current.points]

    @property
    def solves(self) -> list[Point]:
        return [each[:5] for each in self.current.solves if not each.floored]

    @property
    def yardstick(self) -> Point:
        return self.current.focus[:5]

    def requests(self, points: Sequence[Point] | None = None) -> Iterator[tuple[Point, Request | Failure]]:
        """Of `solves`, or of further points."""
        for named, each in self.current.requests(
            [grids.Point(*own) for own in (self.solves if points is None else points)]
        ):
            point = named[:5]
            if isinstance(each, Failure):
                yield point, each
                continue
            horizon, (_, _, order, policy, _) = each.strategy.terms.horizon, point
            request = request_for(self.universe, each.address, horizon, each.state, policy)
            yield point, replace(request, order=order, floor=None, compare=each.scoring.compare)


@replaced_by("tasks.sweep.rows.Rows")
class Rows(rows.Rows):
    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.current)

    def add(self, point: Any, solved: Solved) -> None:
        super().add(grids.Point(*point), solved)

    def rounds(self) -> Iterator[list[Any]]:
        return ([each[:5] for each in points if not each.floored] for points in super().rounds())
