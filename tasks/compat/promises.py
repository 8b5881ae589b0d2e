"""The released names of `tasks.report.forecasts`."""

from lpm_model.old_paths import replaced_by
from tasks.report import forecasts
from tasks.report.forecasts import forecast_section as promise_section
from tasks.report.forecasts import in_words
from tasks.results import TrackRecord

__all__ = ["HEADINGS", "cells", "in_words", "promise_section"]
REPLACEMENT = "tasks.report.forecasts"
HEADINGS = (
    "Policy",
    "Horizons",
    "Shortfall promised",
    "Shortfall realised",
    "Misses promised",
    "Misses realised",
    "Below its range",
    "Above its range",
)


@replaced_by("tasks.report.forecasts.cells_of")
def cells(record: TrackRecord) -> list[str]:
    return list(forecasts.cells_of(record).values())
