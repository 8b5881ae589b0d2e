"""A sweep's points, each decided from the mandate's holdings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import product
from typing import NamedTuple

from lpm_model.errors import DataError
from lpm_model.evaluation.measures import target_grid
from lpm_model.portfolio.strategies import Strategy
from storage.mandate.planning import varied_payments
from storage.mandate.variants import Variant, variants
from storage.records.decisions import NoRecord
from tasks.prepare.accounting.opening import Opening, find_opening
from tasks.prepare.accounting.starting import first_state
from tasks.prepare.mandate.setup import Setup
from tasks.scenarios import Drawn
from tasks.solve.sets import scenario_set
from tasks.solve.work import Failure, SolveRequest

DEFAULT_TARGETS = 11
_DEFAULT_SIZES = [0.5, 0.75, 1.0, 1.25, 1.5]


class Point(NamedTuple):
    as_of: date
    target: float
    order: int
    policy: str
    size: float  # of the cash flows
    upside: float | None = None  # None is the mandate's own
    floored: bool = False  # only to say what the floor costs: it acts on real trades alone
    variant: str | None = None  # the label of another spending rule, rate or age of retirement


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
        if setup.long_term or grid.varied or given.upsides:
            return replace(grid, targets=given.targets or [grid._own_target])
        last = grid.drawn[-1]
        targets = given.targets or target_grid(
            scenario_set(last.address, last.unstored).gains, DEFAULT_TARGETS
        )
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

    @cached_property
    def variants(self) -> dict[str, Variant]:
        return variants(self.setup.mandate)

    @property
    def sizes(self) -> list[float]:
        return self.setup.mandate.sweep.payments or (_DEFAULT_SIZES if self.varied else [1.0])

    @property
    def drawn(self) -> list[Drawn]:
        return [each for each in self.sets.values() if isinstance(each, Drawn)]

    @cached_property
    def points(self) -> list[Point]:
        upsides = self.setup.mandate.sweep.upsides or (None,)
        axes = product(self.sets, self.targets, self.orders, self.policies, self.sizes, upsides)
        return [Point(*each, variant=label) for each in axes for label in tuple(self.variants) or (None,)]

    @cached_property
    def focus(self) -> Point:
        """Where the report goes into detail: on the last date, nearest the mandate's target and order."""
        mandate = self.setup.mandate
        target = min(self.targets, key=lambda each: abs(each - self._own_target))
        order = mandate.order if mandate.order in self.orders else self.orders[0]
        size = min(self.sizes, key=lambda each: abs(each - 1))
        upsides = mandate.sweep.upsides
        upside = min(upsides, key=lambda each: abs(each - mandate.upside)) if upsides else None
        own = Variant(mandate.spending, mandate.retirement_age)
        variant = min(self.variants, key=lambda label: self.variants[label] != own, default=None)
        return Point(self.drawn[-1].as_of, target, order, self.policies[0], size, upside, variant=variant)

    @cached_property
    def solves(self) -> list[Point]:
        """The points, and the focus under any floor."""
        floored = self.focus._replace(floored=True)
        return [*self.points, *[floored] * bool(self.setup.mandate.floor)]

    def requests(
        self, points: Sequence[Point] | None = None
    ) -> Iterator[tuple[Point, SolveRequest | Failure]]:
        """Of `solves`, or of further points."""
        for point in self.solves if points is None else points:
            if isinstance(paths := self.sets[point.as_of], Failure):
                yield point, paths
                continue
            strategy = self._strategy(point)
            try:
                state = self.opening(point.as_of, point.size, strategy, point.variant).situation
            except DataError as error:
                yield point, Failure.of(error)
                continue
            scoring = replace(self.setup.scoring, compare=point == self.focus, resolving=False)
            yield point, SolveRequest(state, strategy, paths.address, scoring, recipe=paths.unstored)

    def opening(
        self, day: date, size: float = 1.0, strategy: Strategy | None = None, variant: str | None = None
    ) -> Opening:
        """With `keep_dates`, it is what a mandate's first rebalance on that day would start from."""
        sizes = (size, 1.0) if self.varied == "spending" else (1.0, size)
        calendar = replace(self.setup.calendar, sizes=sizes, sized=self.setup.mandate.sweep.cash_flow)
        if own := self.variants.get(variant or ""):
            people = replace(calendar.people, retirement_age=own.retirement_age)
            calendar = replace(calendar, spending=own.spending, people=people)
        setup = replace(self.setup, calendar=calendar)
        if not setup.mandate.sweep.keep_dates:
            return Opening(first_state(setup, day), setup.account.source, {}, (), setup.account.warnings)
        setup = replace(setup, strategy=strategy or setup.strategy)
        return find_opening(setup, NoRecord(), day, None)

    def _strategy(self, point: Point) -> Strategy:
        own, upside = self.setup.strategy, self.setup.mandate.upside if point.upside is None else point.upside
        terms = (
            own.terms if self.setup.mandate.target is None else own.terms.with_horizon(target=point.target)
        )
        terms = terms if point.floored else replace(terms, floor=None)
        method = replace(own.method, order=point.order, upside=upside)
        if (variant := self.variants.get(point.variant or "")) and variant.spending:
            method = replace(method, chooses_spending=variant.spending.settings.is_optimised)
        return replace(own, policy=point.policy, terms=terms, method=method)
