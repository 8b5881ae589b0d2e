"""A sweep's results: a small row for each point, and whole assessments where the report goes into detail."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lpm_model.errors import DataError
from lpm_model.evaluation.assessment import Assessment, Outlook, flatters, overfitting_remedy
from lpm_model.notices import Notice
from lpm_model.policies.catalogue import is_fitted
from tasks.describe.cautions import Outset, cautions, dates_moved, left_out
from tasks.describe.context import Origin, context_of, holdings_in_words, policies_in_words
from tasks.describe.plan_terms import moved_dates
from tasks.results import Context, SweepResult, SweepRow
from tasks.scenarios import data_notes
from tasks.solve.work import Failure, Solved
from tasks.sweep.affording import ROUNDS, Search
from tasks.sweep.grid import Grid, Point

_NAMES = {"equal_weight": "equal_weight", "plain_mix": "fixed_mix"}  # the benchmarks' in a sweep's result


class Rows:
    """Filled in whatever order the solves finish."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._rows: dict[Point, SweepRow] = {}
        self._whole: dict[str, Assessment] = {}
        self._alternatives: dict[str, Outlook] = {}
        self._floored: Assessment | None = None

    def add(self, point: Point, solved: Solved) -> None:
        if point.floored:
            self._floored = solved.outcome if isinstance(solved.outcome, Assessment) else None
            return
        self._rows[point] = _row(point, solved, self._grid.setup.mandate.target_wealth is not None)
        if isinstance(solved.outcome, Assessment) and point == self._grid.focus._replace(policy=point.policy):
            self._whole[point.policy] = solved.outcome
            self._alternatives |= solved.outcome.alternatives

    @property
    def rows(self) -> tuple[SweepRow, ...]:
        """The grid's, with any further sizes of the cash flows among them."""
        places = {point[:4]: place for place, point in enumerate(self._grid.points)}
        variants = [*self._grid.variants, None]
        points = [each for each in self._rows if each[:4] in places]
        points.sort(key=lambda p: (places[p[:4]], variants.index(p.variant), p.size, p.upside or 0.0))
        return tuple(self._rows[point] for point in points)

    def _searches(self) -> dict[str, Search]:
        grid = self._grid
        aim = (grid.focus[:3], grid.focus.upside, grid.focus.variant) if grid.varied else None
        own = {
            point: row for point, row in self._rows.items() if (point[:3], point.upside, point.variant) == aim
        }
        lines = {policy: [row for row in own.values() if row.policy == policy] for policy in grid.policies}
        solved = {policy: rows for policy, rows in lines.items() if any(row.success for row in rows)}
        return {policy: Search(grid.setup.mandate, rows) for policy, rows in solved.items()}

    def rounds(self) -> Iterator[list[Point]]:
        """The points to solve: the grid, and then those that narrow down the size of the cash flows.

        Each round must have been added before the next is asked for.
        """
        focus = self._grid.focus
        yield self._grid.solves
        for _ in range(ROUNDS):
            sizes = {policy: search.next_size() for policy, search in self._searches().items()}
            yield [
                focus._replace(policy=policy, size=size) for policy, size in sizes.items() if size is not None
            ]

    @property
    def focus(self) -> dict[str, Assessment]:
        solved = [policy for policy in self._grid.policies if policy in self._whole]
        return {policy: replace(self._whole[policy], alternatives=self._alternatives) for policy in solved}

    @property
    def choice(self) -> str | None:
        return self._whole["auto"].plan.choice if "auto" in self._whole else None

    @property
    def warnings(self) -> list[str]:
        grid, target = self._grid, self._grid.focus.target
        found = [warning for each in grid.drawn for warning in each.warnings]
        found += data_notes(grid.drawn)
        told = {note for each in grid.drawn if each.sampler for note in each.sampler.recipe.data_notes}
        outset = None
        with suppress(DataError):
            opening = grid.opening(grid.drawn[-1].as_of)
            found, outset = [*found, *opening.warnings], Outset(opening.situation, grid.drawn[-1].sampler)
        found += cautions(grid.setup, grid.policies, "paper", min(grid.sets), outset)
        found += dates_moved(grid.setup, grid.sets, "sweep")
        own = [text for each in self.focus.values() for text in each.warnings]
        floored = map(Notice.of, self._floored.warnings if self._floored else ())
        own += [text for text in floored if text.code == "floor_blocks_target"]
        where = "" if grid.setup.long_term else f"At γ = {target:g}: "
        found += [Notice.of(text).within(where) for text in own if text not in told]
        return found + _overall_warnings(self.rows, grid.setup.mandate.scenarios.sampling == "matched")

    def result(self, context: Context) -> SweepResult:
        affordable = tuple(search.answer() for search in self._searches().values())
        focus, protection = self._grid.focus, self._floored.protection if self._floored else None
        return SweepResult(
            context,
            self.rows,
            focus.as_of,
            self.focus,
            affordable=affordable,
            focus_row=next((self._rows[focus._replace(policy=policy)] for policy in self.focus), None),
            benchmarks={
                _NAMES[name]: own.score for name, own in self._alternatives.items() if name in _NAMES
            },
            floor_cost=protection.cost if protection else None,
        )


def sweep_context(grid: Grid, warnings: Iterable[str], origin: Origin, choice: str | None = None) -> Context:
    """`choice` is what "auto" said at the focus."""
    setup, sampler = grid.setup, grid.drawn[-1].sampler
    kept = setup.mandate.sweep.keep_dates
    leading = {"Horizon": f"{'what is left of ' if kept else ''}{setup.mandate.horizon} months"}
    leading |= holdings_in_words(setup) | policies_in_words(setup, grid.policies, choice)
    if setup.strategy.terms.floor:
        leading["Floor"] = "not applied: it acts on real trades, in rebalancing and backtests"
    leading |= moved_dates(setup.mandate, kept)
    recipe = sampler.recipe if sampler else None
    return context_of(setup, recipe, leading, [*warnings, *([] if kept else left_out(setup))], origin)


def _row(point: Point, solved: Solved, goal_in_money: bool) -> SweepRow:
    outcome = solved.outcome
    axes: dict[str, Any] = {"payments": point.size, "upside": point.upside, "variant": point.variant}
    if isinstance(outcome, Failure):
        return SweepRow(*point[:4], outcome.status, outcome.reason, **axes)
    plan, missed = outcome.plan, outcome.fresh.score.shortfall_chance
    lasts = outcome.fresh.lasting.chance if outcome.fresh.lasting else None
    return SweepRow(
        *point[:4],
        status=plan.certificate.status,
        fresh=outcome.fresh.score,
        in_sample=outcome.in_sample,
        certificate=plan.certificate,
        weights=tuple(plan.weights.tolist()),
        reused=solved.reused,
        chosen_policy=plan.policy,
        lasts=lasts,
        success=replace(missed, value=1 - missed.value) if goal_in_money else lasts,
        wealth=plan.wealth,
        spending=outcome.fresh.spending,
        objective=outcome.fresh.objective,
        final_wealth=plan.wealth * outcome.fresh.lasting.median if outcome.fresh.lasting else None,
        **axes,
    )


def _overall_warnings(rows: tuple[SweepRow, ...], matched: bool) -> list[str]:
    flattering = sum(
        flatters(row.in_sample, row.fresh, row.order)
        for row in rows
        if row.fresh and row.in_sample and is_fitted(row.policy) and row.objective is None
    )
    fallbacks = sum(bool(row.certificate and row.certificate.fallback) for row in rows)
    found: list[str] = []
    if failed := [row for row in rows if row.reason]:
        text = f"{len(failed)} of {len(rows)} points could not be solved. The first: {failed[0].reason}"
        found.append(Notice("points_failed", text, count=len(failed)))
    if flattering:
        text = (
            f"At {flattering} of {len(rows)} points the in-sample LPM is far below the out-of-sample "
            f"one. Trust the out-of-sample figure. {overfitting_remedy(matched, full_reaction=False)}"
        )
        found.append(Notice("points_overfitted", text, count=flattering))
    if fallbacks:
        text = f"{fallbacks} of {len(rows)} points needed a general solver as a fallback."
        found.append(Notice("points_fell_back", text, count=fallbacks))
    return found
