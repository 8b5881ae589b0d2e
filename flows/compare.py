"""The comparison of mandates and mixes: prepare → decide each → measure on shared paths → track → report."""

from datetime import date
from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.solving import enter_candidates
from storage.mandate import load_mandate
from storage.workspace import Workspace
from tasks.compare import prepare_comparison, side_by_side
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
    """Set mandates, and mixes under the first of them, side by side on the same out-of-sample paths.

    Args:
        mandates: Each is a TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        overrides: Keys that replace every mandate's, table by table.
        mixes: Constant weights by asset, each summing to 1.
        as_of: The day of the decisions. The default is the latest that the data allows.

    Returns:
        A row for each candidate, with its paired differences from the first.

    Raises:
        InputError: The mandate or the data is at fault. The message gives the place and the remedy.
    """
    place, terms = Workspace.locate(workspace), [load_mandate(each, overrides) for each in mandates]
    with place.held("compare"):
        comparison = prepare_comparison(terms, mixes or [], place.market, as_of)
        entrants = enter_candidates(comparison)

        command = repeat.compare_command(mandates, mixes or [], comparison.as_of, place, overrides)
        result = side_by_side(comparison, entrants, Origin(command, place.synthetic))
        with tracking_comparison(place, comparison, result) as tracker:
            return tracker.finish(*report_on(result, place.reports))
