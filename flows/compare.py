"""The comparison of mandates and mixes: prepare → decide each → measure on shared paths → track → report."""

from datetime import date
from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.runtime.progress import announce, counted
from storage.mandate import load_mandate
from storage.workspace import Workspace
from tasks.compare import measure, prepare_comparison, side_by_side
from tasks.describe.context import Origin
from tasks.report import report_on
from tasks.results import ComparisonResult
from tasks.track import tracking_comparison

__all__ = ["compare_flow"]


@flow("lpm-compare")
def compare_flow(
    mandates: list[str | dict[str, Any]],
    workspace: str | None = None,
    overrides: dict[str, Any] | None = None,
    mixes: list[dict[str, float]] | None = None,
    as_of: date | None = None,
) -> ComparisonResult:
    """Set mandates, and mixes under the first of them, side by side on the same out-of-sample paths."""
    place, terms = Workspace.locate(workspace), [load_mandate(each, overrides) for each in mandates]
    with place.held("compare"):
        comparison = prepare_comparison(terms, mixes or [], place.market, as_of)
        announce(comparison.workload)
        entrants = {name: measure(comparison, name) for name in counted("Deciding", comparison.candidates)}

        command = repeat.compare_command(mandates, mixes or [], comparison.as_of, place, overrides)
        result = side_by_side(comparison, entrants, Origin(command, place.synthetic))
        with tracking_comparison(place, comparison, result) as tracker:
            return tracker.finish(*report_on(result, place.reports))
