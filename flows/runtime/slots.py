"""The date that a run decides for when it is given none."""

from datetime import date
from zoneinfo import ZoneInfo

from prefect.runtime import flow_run

from storage.records.decisions import Record


def slot_date(timezone: str, record: Record | None) -> date:
    """The day of this flow run's slot; or, if `record` has that month, the day that it was decided for."""
    slot: date = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone)).date()
    decided = record.load(f"{slot:%Y-%m}") if record else None
    return decided.as_of if decided else slot
