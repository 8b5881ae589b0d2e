"""The keys of runs that nobody watches: `[schedule]` and `[notify]`.

A decision depends on them in one way: a stated cron tells it which withdrawals fall before the next one.
"""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Self
from zoneinfo import available_timezones

from cronsim import CronSimError
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lpm_model.errors import suggest
from storage.cron import Slots
from storage.mandate import values as v
from storage.mandate.table import Name, Table
from storage.secrets import VARIABLE

EVENTS = ("decision", "failure", "missed")


class Schedule(Table):
    """When `lpm schedule` rebalances. [Operations](operations.md) explains it.

    ```toml
    [schedule]
    cron = "0 7 2 * *"
    timezone = "Europe/London"
    ```
    """

    cron: str = "0 7 1 * *"
    """[When it runs](operations.md#on-a-schedule), as a cron expression. If it is stated, it also tells a
    plan the day of [its next decision](planning.md#cash-flows)."""
    timezone: str = "UTC"
    """The time zone of the cron expression, and of today's date."""
    retry_days: Annotated[v.Number, Field(ge=0, le=27)] = 7.0
    """For how many days a failed run is tried again."""
    retry_minutes: Annotated[v.Number, Field(gt=0, le=40_000)] = 60.0
    """The wait between tries."""
    catch_up: Annotated[str, AfterValidator(v.one_of(("recent", "latest", "all", "none")))] = "recent"
    """Which missed runs are made up when the schedule starts."""

    @property
    def slots(self) -> Slots:
        return Slots(self.cron, self.timezone)

    @property
    def window(self) -> timedelta:
        return timedelta(days=self.retry_days)

    @model_validator(mode="after")
    def _valid(self) -> Self:
        try:
            self.slots.after(datetime.now(UTC))
        except CronSimError as error:
            raise ValueError(
                f'cron {self.cron!r} is not valid ({error}). "0 7 1 * *" is 07:00 on the 1st.'
            ) from None
        except (KeyError, ValueError, OSError):
            hint = suggest(self.timezone, sorted(available_timezones()))
            raise ValueError(f"the timezone {self.timezone!r} is not known. {hint}") from None
        return self


def _address(text: str) -> str:
    if not re.fullmatch(r"[^\s@<>,;]+@[^\s@<>,;]+", text):
        raise ValueError(f'{text!r} is not an e-mail address. Write one as "desk@fund.example".')
    return text


def _host(text: str) -> str:
    found = re.fullmatch(r"[\w.-]+(?::(\d{1,5}))?", text)
    if not found or int(found[1] or 0) > 65535:
        raise ValueError('this is not a host. Write "mail.fund.example" or "mail.fund.example:587".')
    return text


def _from_environment(text: object) -> str:
    if not (isinstance(text, str) and VARIABLE.fullmatch(text)):
        raise ValueError('a password does not belong in a mandate. Write "${SMTP_PASSWORD}", and set that.')
    return text


def _webhook(text: object) -> str:
    if not (isinstance(text, str) and (VARIABLE.match(text) or re.match(r"\w+://\S+$", text))):
        raise ValueError('this is not a URL. Write "https://…", or "${WEBHOOK}" and set that.')
    return text


Address = Annotated[str, AfterValidator(_address)]


class Notify(Table):
    """Who is told of decisions and failures. [Messages](messages.md) explains what is sent.

    ```toml
    [notify]
    email = "desk@fund.example"
    smtp_host = "mail.fund.example:587"
    ```
    """

    email: Annotated[list[Address], v.FLAT, v.UNIQUE] = []
    """The recipients: one address or a list."""
    sender: Address | None = None
    """The sender's address. Default: the first of `email`."""
    smtp_host: Annotated[str, AfterValidator(_host)] | None = None
    """The mail server, with a port if need be. `email` needs it."""
    smtp_security: Annotated[str, AfterValidator(v.one_of(("starttls", "ssl", "none")))] | None = None
    """How the connection to it is encrypted. Default: `"starttls"`; `"ssl"` on port 465; `"none"` on
    localhost."""
    smtp_user: Name | None = None
    """The user name at the mail server."""
    smtp_password: Annotated[str, BeforeValidator(_from_environment)] | None = None
    """The password. It must be a reference to an environment variable, `"${NAME}"`."""
    webhooks: Annotated[list[Annotated[str, BeforeValidator(_webhook)]], v.LISTED, v.UNIQUE] = []
    """One URL or a list, to post each message to."""
    events: Annotated[list[Annotated[str, AfterValidator(v.one_of(EVENTS))]], v.FLAT] = list(EVENTS)
    """The events that send a message. Default: all."""

    @property
    def is_on(self) -> bool:
        return bool(self.email or self.webhooks)

    @property
    def mail_server(self) -> tuple[str, int, str]:
        """Its host, port and security. Only a server on this machine is spoken to in the clear unasked."""
        host, _, port = (self.smtp_host or "").partition(":")
        usual = "none" if host in ("localhost", "127.0.0.1") else "ssl" if port == "465" else "starttls"
        security = self.smtp_security or usual
        return host, int(port or {"none": 25, "ssl": 465, "starttls": 587}[security]), security

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.email and not self.smtp_host:
            raise ValueError('email needs a server to send it: add smtp_host = "mail.fund.example".')
        if self.smtp_host and not self.email:
            raise ValueError('smtp_host has nobody to send to: add email = "desk@fund.example".')
        if (self.smtp_user is None) != (self.smtp_password is None):
            raise ValueError("smtp_user and smtp_password go together. Give both, or neither.")
        return self


class Operating(Table):
    """What a failed run needs of its mandate, though the rest of that may be the fault."""

    name: Name
    schedule: Schedule = Schedule()
    notify: Notify = Notify()
