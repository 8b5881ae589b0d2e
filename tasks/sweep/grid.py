"""A sweep's points, each decided from the mandate's holdings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product

from lpm_model.errors import DataError
from lpm_model.evaluation.measures import target_grid
from lpm_model.portfolio.strategies import Strategy
from storage.mandate.planning import varied_payments
from storage.records import scenarios
from storage.records.decisions import NoRecord
from tasks.prepare.accounting.opening import Opening, find_opening
from tasks.prepare.accounting.starting import first_state
from tasks.prepare.mandate.setup import Setup
from tasks.scenarios import Drawn
from tasks.solve.work import Failure, SolveRequest

Point = tuple[date, float, int, str, float]  # the date, target, order, policy and size of the cash flows
DEFAULT_TARGETS = 11
_DEFAULT_SIZES = [0.5, 0.75, 1.0, 1.25, 1.5]


@dataclass(frozen=True)
class Grid:
    setup: Setup
    sets: Mapping[date, Drawn | Failure]
    targets: list[float]
    orders: list[int]
    policies: list[str]

    @classmethod
    def over(cls, setup: Setup, sets: Mapping[date, Drawn | Failure]) -> "Grid":
        """The default targets are those between which the last date's frontier bends; or a plan's own one."""
        mandate, given = setup.mandate, setup.mandate.sweep
        grid = cls(setup, sets, [], given.orders or [mandate.order], given.policies or [mandate.policy])
        if not grid.drawn:
            raise DataError(next(each.reason for each in sets.values() if isinstance(each, Failure)))
        if setup.long_term or grid.varied:
            return replace(grid, targets=given.targets or [grid._own_target])
        address = grid.drawn[-1].address
        targets = given.targets or target_grid(scenarios.load(address).gains, DEFAULT_TARGETS)
        return replace(grid, targets=targets)

    @property
    def _own_target(self) -> float:
        mandate, wealth = self.setup.mandate, float(self.setup.account.holdings.sum())
        return mandate.target or (mandate.target_wealth or 0.0) / (
            wealth or self.setup.calendar.size(mandate.horizon)
        )

    @property
    def varied(self) -> str | None:
        return varied_payments(self.setup.mandate)

    @property
    def sizes(self) -> list[float]:
        return self.setup.mandate.sweep.payments or (_DEFAULT_SIZES if self.varied else [1.0])

    @property
    def drawn(self) -> list[Drawn]:
        return [each for each in self.sets.values() if isinstance(each, Drawn)]

    @cached_property
    def points(self) -> list[Point]:
        return list(product(self.sets, self.targets, self.orders, self.policies, self.sizes))

    @cached_property
    def focus(self) -> Point:
        """1/n where the report goes into detail: on the last date, nearest the mandate's target and order."""
        mandate = self.setup.mandate
        target = min(self.targets, key=lambda each: abs(each - self._own_target))
        order = mandate.order if mandate.order in self.orders else self.orders[0]
        size = min(self.sizes, key=lambda each: abs(each - 1))
        return self.drawn[-1].as_of, target, order, "equal_weight", size

    @cached_property
    def solves(self) -> list[Point]:
        """The points, and the focus if it is not one of them."""
        return list(dict.fromkeys([*self.points, self.focus]))

    def requests(
        self, points: Sequence[Point] | None = None
    ) -> Iterator[tuple[Point, SolveRequest | Failure]]:
        """Of `solves`, or of further points."""
        for point in self.solves if points is None else points:
            day, target, order, policy, size = point
            if isinstance(paths := self.sets[day], Failure):
                yield point, paths
                continue
            strategy = self._strategy(target, order, policy)
            try:
                state = self.opening(day, size, strategy).situation
            except DataError as error:
                yield point, Failure.of(error)
                continue
            scoring = replace(self.setup.scoring, compare=point == self.focus)
            yield point, SolveRequest(state, strategy, paths.address, scoring)

    def opening(self, day: date, size: float = 1.0, strategy: Strategy | None = None) -> Opening:
        """With `keep_dates`, it is what a mandate's first rebalance on that day would start from."""
        sizes = (size, 1.0) if self.varied == "spending" else (1.0, size)
        setup = replace(self.setup, calendar=replace(self.setup.calendar, sizes=sizes))
        if not setup.mandate.sweep.keep_dates:
            return Opening(first_state(setup, day), setup.account.source, {}, (), setup.account.warnings)
        setup = replace(setup, strategy=strategy or setup.strategy)
        return find_opening(setup, NoRecord(), day, None)

    def _strategy(self, target: float, order: int, policy: str) -> Strategy:
        """The floor acts on real trades alone, so no point has one."""
        own = self.setup.strategy
        terms = own.terms if self.setup.mandate.target is None else own.terms.with_horizon(target=target)
        terms = replace(terms, floor=None)
        return replace(own, policy=policy, terms=terms, method=replace(own.method, order=order))
