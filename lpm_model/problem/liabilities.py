"""Liabilities: cash flows that depend on the path, by a spending rule, a life or a private fund."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, Indices, as_floats
from lpm_model.errors import InputError
from lpm_model.problem.commitments import Commitment
from lpm_model.problem.payments import Schedule, Spending, stage_shares
from lpm_model.spending.lives import drawn_households


@dataclass(frozen=True)
class Timetable:
    """A spending rule's payments on a plan's stages, as shares of a year's spending. All are (stages + 1,).

    Attributes:
        year: The year whose spending is set at the stage, or 0.
        fresh: What is paid of the spending that is set there.
        carried: What is paid of the spending that was set before.
    """

    year: Indices
    fresh: Array
    carried: Array

    @classmethod
    def of(cls, spending: Spending | None, steps: Sequence[int]) -> "Timetable":
        """A year's spending is set at the first stage that is not before its first payment."""
        bounds = np.cumsum([0, *steps])
        year, fresh = np.zeros(len(bounds), dtype=np.int64), np.zeros(len(bounds))
        if spending is None:
            return cls(year, fresh, fresh)
        paid = spending.parts[:, None] * stage_shares(steps)[spending.months.astype(int)]
        for number in range(1, len(spending.years_left)):
            k = np.searchsorted(bounds, spending.months[spending.years == number].min())
            year[k], fresh[k] = number, paid[spending.years >= number, k].sum()
        carried = paid.sum(axis=0) - fresh
        if "spending" not in spending.memory and year.any():
            first = np.flatnonzero(year)[0]
            fresh[first], carried[: first + 1] = fresh[first] + carried[: first + 1].sum(), 0.0
        return cls(year, fresh, carried)

    def still_to_come(self, amounts: Array) -> Array:
        """At each stage, the sum of the later `amounts`, (..., stages + 1), up to the next review's."""
        ahead = np.zeros_like(amounts)
        for k in range(len(self.year) - 2, -1, -1):
            ahead[..., k] = amounts[..., k + 1] + (0.0 if self.year[k + 1] else ahead[..., k + 1])
        return ahead

    @cached_property
    def owed(self) -> Array:
        """What is still to be paid of the year's spending, after each stage."""
        return self.still_to_come(self.carried)


@dataclass(frozen=True)
class Liabilities:
    """What a plan must pay on a set of paths. Sums are as the target counts them.

    Attributes:
        months: From today to each stage and the end, (stages + 1,).
        flows: All cash flows but the spending, (households, 1 or paths, stages + 1).
        earlier: The part of those that fell due before the stage's own day.
        spending: The rule, as it stands today.
        timetable: Its payments.
        money: What the target's unit has come to in money, (1 or paths, stages + 1).
        index: The spending's index, since the start; or without a rule, `money`.
        survival: Each living person's chance of being alive, (people, stages + 1). None if nobody dies.
        household: Who is alive, by their place in `lives.households`, (1 or paths, stages + 1).
        commitments: To private funds. They move money between assets, and not in or out.
    """

    months: Indices
    flows: Array
    earlier: Array
    spending: Spending | None
    timetable: Timetable
    money: Array
    index: Array
    survival: Array | None
    household: Indices
    commitments: tuple[Commitment, ...] = ()

    @classmethod
    def of(
        cls,
        schedule: Schedule,
        steps: Sequence[int],
        levels: Mapping[str, Array],
        unit: str | None,
        paths: int,
    ) -> "Liabilities | None":
        """None without a spending rule, lives or commitments. The arguments are `Schedule.on_paths`'s."""
        if (spending := schedule.spending) is None and schedule.survival is None and not schedule.commitments:
            return None
        months, same = np.cumsum([0, *steps]), np.ones((1, len(steps) + 1))
        flows, earlier = (
            np.array(
                np.broadcast_arrays(
                    *(each.on_paths(steps, levels, unit, before) for each in (schedule, *schedule.survivors))
                )
            )
            for before in (False, True)
        )
        index = money = levels[unit] if unit else same
        if spending:
            index = spending.level * (levels[spending.index] if spending.index else same)
        survival = None if schedule.survival is None else schedule.survival[:, months]
        timetable = Timetable.of(spending, steps)
        return cls(
            months,
            flows,
            earlier,
            spending,
            timetable,
            money,
            index,
            survival,
            _drawn(survival, paths),
            schedule.commitments,
        )

    @classmethod
    def plain(
        cls, flows: Array | None, steps: Sequence[int], survival: Array | None = None, paths: int = 1
    ) -> "Liabilities":
        """`flows`, (1 or paths, stages + 1), for as long as anyone lives."""
        same = np.ones((1, len(steps) + 1))
        each = np.array(
            [0 * same if flows is None else flows] * (1 if survival is None else 2 * len(survival) - 1)
        )
        timetable, household = Timetable.of(None, steps), _drawn(survival, paths)
        return cls(np.cumsum([0, *steps]), each, 0 * each, None, timetable, same, same, survival, household)

    @property
    def is_chosen(self) -> bool:
        """Whether the plan has spending to choose."""
        own = self.spending
        return bool(own and own.rule.is_optimised and (own.is_open or self.timetable.year.any()))

    @property
    def depend_on_path(self) -> bool:
        """False where all spending that is left has been set, and nobody dies."""
        return self.survival is not None or self.is_chosen or bool(self.timetable.year.any())

    @property
    def nobody(self) -> int:
        """The `household` once all have died."""
        return len(self.flows)

    @cached_property
    def worth(self) -> Array:
        """One unit of the start's money, grown by the spending's index, as the target counts it."""
        return self.index / self.money

    @cached_property
    def shares(self) -> Array:
        """What each household is paid, as a share of what the rule gives."""
        return np.zeros(self.nobody) if self.spending is None else self.spending.shares

    @cached_property
    def real_flows(self) -> tuple[Array, Array]:
        """The means of `flows` and `earlier` in the money of the start, each (households, stages + 1)."""
        return (self.flows / self.worth).mean(axis=1), (self.earlier / self.worth).mean(axis=1)

    @cached_property
    def income(self) -> Array:
        """The part of `real_flows` that comes in time for spending that is set, such as a pension."""
        (flows, earlier), table = self.real_flows, self.timetable
        amount = self.spending.amount if self.spending else 0.0
        return np.where(table.year > 0, earlier, flows).clip(0, amount * np.outer(self.shares, table.carried))

    @cached_property
    def income_to_come(self) -> Array:
        """Within the spending year, after each stage."""
        return self.timetable.still_to_come(self.income)

    def at_death(self, values: Array) -> Array:
        """`values`, (1 or paths, stages + 1), held on each path from the last death on."""
        if self.survival is None or not np.ptp(values):
            return values
        stages = np.minimum(np.arange(len(self.months)), (self.household < self.nobody).sum(axis=1)[:, None])
        return np.take_along_axis(np.broadcast_to(values, stages.shape), stages, axis=1)


def _drawn(survival: Array | None, paths: int) -> Indices:
    """The seed is fixed, so that all plans on one set of paths meet the same deaths."""
    if survival is None:
        return np.zeros((1, 1), dtype=np.int64)
    return drawn_households(survival, paths, np.random.default_rng(0))


def as_survival(values: ArrayLike, periods: int) -> Array:
    """A caller's `survival` as (people, periods + 1)."""
    chances = np.atleast_2d(as_floats(values, "survival"))
    if chances.shape not in ((1, periods + 1), (2, periods + 1)):
        raise InputError(
            f"survival has shape {np.shape(values)}. For one person or two, give the chance of being alive "
            f"at each of the {periods} stages and at the end."
        )
    if not ((chances[:, 0] == 1).all() and (np.diff(chances) <= 0).all() and chances.min() >= 0):
        raise InputError("survival must start at 1, and fall toward 0. Give the chances of being alive.")
    return chances
