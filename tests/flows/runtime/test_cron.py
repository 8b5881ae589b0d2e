import asyncio
from datetime import UTC, datetime
from itertools import islice

import pytest

from storage.cron import Slots
from storage.mandate import load_mandate

NOW = datetime(2027, 1, 1, 12, tzinfo=UTC)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cron", "first"),
    [
        ("0 7 1 * *", "02-01 07, 03-01 07"),
        ("0 7 LW * *", "01-29 07, 02-26 07"),
        ("0 7 * * 5L", "01-29 07, 02-26 07"),
        ("0 7 * * MON#1", "01-04 07, 02-01 07"),
        ("0 7 */100,1-7 * MON", "01-04 07, 02-01 07"),
        ("0 7 1-7 * */7", "01-03 07, 02-07 07"),
        ("@monthly", "02-01 00, 03-01 00"),
        ("0 0 7 1 * *", "02-01 07, 03-01 07"),
    ],
)
def test_prefect_fires_at_the_slots_that_are_announced(cron, first):
    from prefect.server.schemas.schedules import CronSchedule, RRuleSchedule

    from flows.runtime.prefect_schedule import for_prefect

    slots = load_mandate(
        {"target": 1.05, "schedule": {"cron": cron, "timezone": "Europe/Berlin"}}
    ).schedule.slots
    given = for_prefect(slots, NOW)
    firing = (
        CronSchedule(cron=given.cron, day_or=given.day_or, timezone=given.timezone)
        if given.cron
        else RRuleSchedule(rrule=given.rrule, timezone=given.timezone)
    )
    fired = asyncio.run(firing.get_dates(60, NOW))
    assert fired == list(islice(slots.after(NOW), 60))
    assert ", ".join(f"{slots.local(each):%m-%d %H}" for each in fired[:2]) == first


def test_a_day_with_a_weekday_is_pointed_out(workspace, write_mandate, lpm):
    said = lpm("check", write_mandate(tables="[schedule]\ncron = '0 7 1-7 * MON'")).stderr
    assert "also on every weekday MON" in said and "MON#1" in said


@pytest.mark.parametrize("cron", ["0 7 1W * *", "monthly", "0 7 30 2 *", "0 7 */31 2 1#5", "@reboot"])
def test_a_cron_that_cannot_fire_is_refused(workspace, write_mandate, lpm, cron):
    assert cron in lpm("schedule", write_mandate(tables=f"[schedule]\ncron = '{cron}'"), status=2).stderr


def test_a_quarterly_cron_misses_only_its_own_months():
    slots = load_mandate({"target": 1.05, "schedule": {"cron": "0 7 1,15 */3 *"}}).schedule.slots
    found = slots.by_month("2026-04", NOW)
    assert [f"{each:%Y-%m-%d}" for each in found.values()] == ["2026-07-15", "2026-10-15", "2027-01-01"]


@pytest.mark.parametrize(
    ("cron", "skips"),
    [
        *((each, True) for each in ("0 7 31 * *", "0 7 29 * *", "0 7 * * MON#5", "0 7 31 3,6,9,12 *")),
        *((each, False) for each in ("0 7 28 * *", "0 7 L * *", "0 7 15,31 * *", "0 7 1 */3 *", "@yearly")),
    ],
)
def test_a_day_that_some_months_lack_draws_a_warning(cron, skips):
    assert [each.code for each in Slots(cron, "UTC").doubts] == ["cron_skips_months"] * skips
