"""The slots of a cron expression. This is the one reading of it: Prefect is given the same slots."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from cronsim import CronSim

from lpm_model.errors import InputError
from lpm_model.notices import Notice
from storage.months import add_months

_NICKNAMES = {
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
    "@monthly": "0 0 1 * *",
    "@weekly": "0 0 * * 0",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@hourly": "0 * * * *",
}
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Slots:
    cron: str
    timezone: str

    @property
    def expression(self) -> str:
        """In fields: five, or six with the seconds first."""
        return _NICKNAMES.get(self.cron.strip().lower(), " ".join(self.cron.split()))

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(ZoneInfo(self.timezone))

    def month_of(self, moment: datetime) -> str:
        return f"{self.local(moment):%Y-%m}"

    def after(self, moment: datetime) -> Iterator[datetime]:
        return CronSim(self.expression, self.local(moment))

    def next_after(self, moment: datetime) -> datetime:
        if (slot := next(self.after(moment), None)) is None:
            raise InputError(f'schedule.cron {self.cron!r} never fires. "0 7 1 * *" is 07:00 on the 1st.')
        return slot

    def first_day_after(self, day: date) -> date:
        """That of the first slot in a later month."""
        month = datetime.combine(add_months(day.replace(day=1), 1), time(), ZoneInfo(self.timezone))
        return self.next_after(month - _SECOND).date()

    def latest(self, moment: datetime) -> datetime | None:
        """The last slot up to and including `moment`."""
        return next(CronSim(self.expression, self.local(moment) + _SECOND, reverse=True), None)

    def by_month(self, after: str, until: datetime) -> dict[str, datetime]:
        """The last slot that has come by `until` in each month later than `after`, oldest first."""
        found: dict[str, datetime] = {}
        while (slot := self.latest(until)) and (month := self.month_of(slot)) > after and month not in found:
            found[month], until = slot, slot.replace(day=1, hour=0, minute=0, second=0) - _SECOND
        return dict(reversed(found.items()))

    @property
    def doubts(self) -> list[str]:
        return [*self._joins_by_or(), *self._skips_months()]

    def _joins_by_or(self) -> Iterator[Notice]:
        *_, day, _, weekday = self.expression.split()
        if not (day.startswith("*") or weekday.startswith("*")):
            plain = weekday if re.fullmatch(r"\w+", weekday) else "MON"
            text = (
                f"schedule.cron {self.cron!r} fires on the days {day} and also on every weekday {weekday}, "
                'as cron joins the two by "or". For the first such weekday of a month, write '
                f'"0 7 * * {plain}#1".'
            )
            yield Notice("cron_ambiguous", text, cron=self.cron)

    def _skips_months(self) -> Iterator[Notice]:
        """Those that it names, and that lack its day. Two years hold a short February."""
        *_, months, _ = self.expression.split()
        today = datetime.now(ZoneInfo(self.timezone)).date()
        eves = [add_months(today.replace(day=1), ahead) - timedelta(days=1) for ahead in range(1, 25)]
        with suppress(InputError):
            named = Slots(f"0 0 1 {months} *", self.timezone)
            firsts = [
                first for eve in eves if (first := named.first_day_after(eve)) == eve + timedelta(days=1)
            ]
            fired = {f"{self.first_day_after(eve):%Y-%m}" for eve in eves}
            if skipped := [f"{first:%Y-%m}" for first in firsts if f"{first:%Y-%m}" not in fired]:
                text = (
                    f"schedule.cron {self.cron!r} does not fire in months that lack its day, such as "
                    f"{', '.join(skipped[:3])}. Nothing is decided in those. For a month's last day, write "
                    '"0 7 L * *", and for its last Friday "0 7 * * 5L".'
                )
                yield Notice("cron_skips_months", text, cron=self.cron, months=skipped)
