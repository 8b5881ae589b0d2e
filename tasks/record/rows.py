"""Recording a sweep: a small row for each point, and whole assessments where the report goes into detail."""

from dataclasses import replace

from lpm_model.evaluation.assessment import Assessment, Outlook, flatters, overfitting_remedy
from lpm_model.policies.catalogue import is_fitted
from tasks.prepare.cautions import cautions
from tasks.prepare.grid import Grid, Point
from tasks.results import Context, SweepResult, SweepRow
from tasks.scenarios import data_notes
from tasks.solve.request import Failure, Solved


class Rows:
    """Filled in whatever order the solves finish."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._rows: dict[Point, SweepRow] = {}
        self._whole: dict[str, Assessment] = {}
        self._alternatives: dict[str, Outlook] = {}

    def add(self, point: Point, solved: Solved) -> None:
        self._rows[point] = _row(point, solved)
        if isinstance(solved.outcome, Assessment) and point[:3] == self._grid.yardstick[:3]:
            self._whole[point[3]] = solved.outcome
            self._alternatives |= solved.outcome.alternatives

    @property
    def rows(self) -> tuple[SweepRow, ...]:
        return tuple(self._rows[point] for point in self._grid.points)

    @property
    def focus(self) -> dict[str, Assessment]:
        solved = [policy for policy in self._grid.policies if policy in self._whole]
        return {policy: replace(self._whole[policy], alternatives=self._alternatives) for policy in solved}

    @property
    def warnings(self) -> list[str]:
        grid, target = self._grid, self._grid.yardstick[1]
        found = [warning for each in grid.drawn for warning in each.warnings]
        found += data_notes(grid.drawn)
        told = {note for each in grid.drawn if each.sampler for note in each.sampler.recipe.data_notes}
        found += cautions(grid.universe, grid.policies, "paper", min(grid.sets))
        own = (text for each in self.focus.values() for text in each.warnings)
        found += [f"At γ = {target:g}: {text}" for text in own if text not in told]
        return found + _overall_warnings(self.rows, grid.universe.mandate.scenarios.sampling == "matched")

    def result(self, context: Context) -> SweepResult:
        return SweepResult(context, self.rows, self._grid.yardstick[0], self.focus)


def _row(point: Point, solved: Solved) -> SweepRow:
    outcome = solved.outcome
    if isinstance(outcome, Failure):
        return SweepRow(*point, outcome.status, outcome.reason)
    plan = outcome.plan
    return SweepRow(
        *point,
        status=plan.certificate.status,
        fresh=outcome.fresh.score,
        in_sample=outcome.in_sample,
        certificate=plan.certificate,
        weights=tuple(plan.weights.tolist()),
        reused=solved.reused,
        chosen_policy=plan.policy,
    )


def _overall_warnings(rows: tuple[SweepRow, ...], matched: bool) -> list[str]:
    flattering = sum(
        flatters(row.in_sample, row.fresh, row.order)
        for row in rows
        if row.fresh and row.in_sample and is_fitted(row.policy)
    )
    fallbacks = sum(bool(row.certificate and row.certificate.fallback) for row in rows)
    found = []
    if flattering:
        found.append(
            f"At {flattering} of {len(rows)} points the in-sample LPM is far below the fresh one. Trust the "
            f"fresh figure. {overfitting_remedy(matched, full_reaction=False)}"
        )
    if fallbacks:
        found.append(f"{fallbacks} of {len(rows)} points needed a general solver as a fallback.")
    return found
