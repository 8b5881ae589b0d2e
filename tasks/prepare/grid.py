"""Preparing a sweep: its dates, and then its points, each solved from the mandate's holdings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product
from math import prod

from lpm_model.errors import DataError, InputError
from lpm_model.evaluation.measures import target_grid
from lpm_model.oracles.recipe import Recipe
from storage.mandate.values import MAX_POINTS
from storage.records import scenarios
from storage.records.decisions import Situation
from tasks.prepare.dates import latest_date
from tasks.prepare.horizon import horizon_of
from tasks.prepare.positions import as_first
from tasks.prepare.recipe import recipe_or_failure
from tasks.prepare.request import request_for
from tasks.prepare.universe import Universe
from tasks.scenarios import Drawn
from tasks.solve.request import Failure, Request
from tasks.step import step

Point = tuple[date, float, int, str]  # the date, target, order and policy
_DEFAULT_TARGETS = 11


@step
def prepare_dates(universe: Universe) -> dict[date, Recipe | Failure]:
    mandate, given = universe.mandate, universe.mandate.sweep
    axes = (given.dates, given.targets or range(_DEFAULT_TARGETS), given.orders, given.policies)
    if prod(len(axis) for axis in axes if axis) > MAX_POINTS:
        raise InputError(f"{mandate.place}: the sweep has over {MAX_POINTS:,} points. Split it into several.")
    dates = given.dates or [latest_date(universe)]
    return {day: recipe_or_failure(universe, day, mandate.horizon) for day in dates}


@dataclass(frozen=True)
class Grid:
    universe: Universe
    sets: Mapping[date, Drawn | Failure]
    targets: list[float]
    orders: list[int]
    policies: list[str]

    @classmethod
    def over(cls, universe: Universe, sets: Mapping[date, Drawn | Failure]) -> "Grid":
        """The default targets are those between which the last date's frontier bends."""
        mandate, given = universe.mandate, universe.mandate.sweep
        grid = cls(universe, sets, [], given.orders or [mandate.order], given.policies or [mandate.policy])
        if not grid.drawn:
            raise DataError(next(each.reason for each in sets.values() if isinstance(each, Failure)))
        address = grid.drawn[-1].address
        return replace(
            grid, targets=given.targets or target_grid(scenarios.load(address).gains, _DEFAULT_TARGETS)
        )

    @property
    def drawn(self) -> list[Drawn]:
        return [each for each in self.sets.values() if isinstance(each, Drawn)]

    @cached_property
    def points(self) -> list[Point]:
        return list(product(self.sets, self.targets, self.orders, self.policies))

    @cached_property
    def yardstick(self) -> Point:
        """1/n where the report goes into detail: on the last date, nearest the mandate's target and order."""
        mandate = self.universe.mandate
        target = min(self.targets, key=lambda each: abs(each - mandate.target))
        order = mandate.order if mandate.order in self.orders else self.orders[0]
        return self.drawn[-1].as_of, target, order, "equal_weight"

    @cached_property
    def solves(self) -> list[Point]:
        """The points, and the yardstick if it is not one of them."""
        return list(dict.fromkeys([*self.points, self.yardstick]))

    def requests(self) -> Iterator[tuple[Point, Request | Failure]]:
        """The floor acts on real trades alone, so no point has one."""
        universe, horizon = self.universe, horizon_of(self.universe.mandate)
        for point in self.solves:
            day, target, order, policy = point
            if isinstance(paths := self.sets[day], Failure):
                yield point, paths
                continue
            situation = as_first(
                universe, Situation(day, 0, float(universe.holdings.sum()), universe.holdings)
            )
            request = request_for(universe, paths.address, horizon, situation, policy)
            yield (
                point,
                replace(request, target=target, order=order, floor=None, compare=point == self.yardstick),
            )
