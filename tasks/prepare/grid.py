"""Preparing a sweep: its dates, and then its points, each solved from the mandate's holdings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product
from math import prod

from lpm_model.errors import DataError, InputError
from lpm_model.evaluation.measures import target_grid
from lpm_model.oracles.recipe import Recipe
from storage.mandate.planning import varied_payments
from storage.mandate.values import MAX_POINTS
from storage.records import scenarios
from storage.records.decisions import Situation
from tasks.prepare.dates import latest_date
from tasks.prepare.horizon import horizon_of
from tasks.prepare.positions import as_first, with_money
from tasks.prepare.recipe import recipe_or_failure
from tasks.prepare.request import request_for
from tasks.prepare.schedule import Calendar
from tasks.prepare.universe import Universe
from tasks.scenarios import Drawn
from tasks.solve.request import Failure, Request
from tasks.step import step

Point = tuple[date, float, int, str, float]  # the date, target, order, policy and size of the payments
_DEFAULT_SIZES = [0.5, 0.75, 1.0, 1.25, 1.5]
_DEFAULT_TARGETS = 11


@step
def prepare_dates(universe: Universe) -> dict[date, Recipe | Failure]:
    mandate, given = universe.mandate, universe.mandate.sweep
    axes = (
        given.dates,
        given.targets or range(_DEFAULT_TARGETS),
        given.orders,
        given.policies,
        given.payments,
    )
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
        """The default targets are those between which the last date's frontier bends; or a plan's own one."""
        mandate, given = universe.mandate, universe.mandate.sweep
        grid = cls(universe, sets, [], given.orders or [mandate.order], given.policies or [mandate.policy])
        if not grid.drawn:
            raise DataError(next(each.reason for each in sets.values() if isinstance(each, Failure)))
        if mandate.plans_ahead:
            return replace(grid, targets=given.targets or [grid._own_target])
        address = grid.drawn[-1].address
        return replace(
            grid, targets=given.targets or target_grid(scenarios.load(address).gains, _DEFAULT_TARGETS)
        )

    @property
    def _own_target(self) -> float:
        mandate = self.universe.mandate
        return mandate.target or (mandate.target_wealth or 0.0) / float(self.universe.holdings.sum())

    @property
    def varied(self) -> str | None:
        return varied_payments(self.universe.mandate)

    @property
    def sizes(self) -> list[float]:
        return self.universe.mandate.sweep.payments or (_DEFAULT_SIZES if self.varied else [1.0])

    @property
    def drawn(self) -> list[Drawn]:
        return [each for each in self.sets.values() if isinstance(each, Drawn)]

    @cached_property
    def points(self) -> list[Point]:
        return list(product(self.sets, self.targets, self.orders, self.policies, self.sizes))

    @cached_property
    def yardstick(self) -> Point:
        """1/n where the report goes into detail: on the last date, nearest the mandate's target and order."""
        mandate = self.universe.mandate
        target = min(self.targets, key=lambda each: abs(each - self._own_target))
        order = mandate.order if mandate.order in self.orders else self.orders[0]
        return (
            self.drawn[-1].as_of,
            target,
            order,
            "equal_weight",
            min(self.sizes, key=lambda size: abs(size - 1)),
        )

    @cached_property
    def solves(self) -> list[Point]:
        """The points, and the yardstick if it is not one of them."""
        return list(dict.fromkeys([*self.points, self.yardstick]))

    def requests(self, points: Sequence[Point] | None = None) -> Iterator[tuple[Point, Request | Failure]]:
        """Of `solves`, or of further points. The floor acts on real trades alone, so none has one."""
        universe, horizon = self.universe, horizon_of(self.universe.mandate)
        for point in self.solves if points is None else points:
            day, target, order, policy, size = point
            if isinstance(paths := self.sets[day], Failure):
                yield point, paths
                continue
            try:
                situation = as_first(universe, self._situation(day, size))
            except DataError as error:
                yield point, Failure.of(error)
                continue
            request = request_for(universe, paths.address, replace(horizon, target=target), situation, policy)
            yield point, replace(request, order=order, floor=None, compare=point == self.yardstick)

    def _situation(self, day: date, size: float) -> Situation:
        universe, months = self.universe, self.universe.mandate.horizon
        if not universe.mandate.plans_ahead:
            return Situation(day, 0, float(universe.holdings.sum()), universe.holdings)
        calendar = Calendar(universe, day, months, (size, 1.0) if self.varied == "spending" else (1.0, size))
        holdings = with_money(universe, universe.holdings, due := calendar.due(0, 0, day, []))
        extra = abs(due) / float(holdings.sum()) * (universe.settling is not None)
        schedule = calendar.ahead(0, 0, months, day)
        return Situation(day, 0, float(holdings.sum()), holdings, extra_turnover=extra, schedule=schedule)
