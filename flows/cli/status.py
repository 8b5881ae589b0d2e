"""The command for a monitor: `status`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options as o
from flows.cli.terminal import say, table
from lpm_model.errors import InputError, LpmError
from lpm_model.notices import Notice, as_rows

if TYPE_CHECKING:
    from flows.status import MandateStatus, Status
    from storage.mandate import Mandate


def status(
    mandate: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[MANDATE]...", help="Files, or a folder. Default: all that have been scheduled."
        ),
    ] = None,
    test_message: Annotated[
        bool, o.flag("--test-message", "Also send a message to every address of the notify table.")
    ] = False,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
    resend: Annotated[bool, o.flag("--resend", "Try the messages that were set aside again.")] = False,
    dismiss: Annotated[bool, o.flag("--dismiss", "Stop reporting the messages that were set aside.")] = False,
) -> None:
    """Show how the monthly runs stand. Exits with 0 if all is well, and with 1 if something needs attention.

    \b
    Examples:
      lpm status
      lpm status mandate.toml --json
    """
    from datetime import UTC, datetime

    from flows.status import find_mandates, find_status
    from storage.messages import Mailbox
    from storage.records.codec import dumps
    from storage.workspace import Workspace

    place = Workspace.locate(workspace)
    mandates, faults = find_mandates(place, mandate)
    if test_message and mandates and not any(each.notify.is_on for each in mandates):
        raise InputError(f"{mandates[0].place} has nobody to tell. Add email or webhooks under [notify].")
    for each in mandates:
        faults += _send_test(each) if test_message else []
        if resend or dismiss:
            Mailbox(place, each.name, each.notify).settle_refused(resend)
    found = find_status(place, mandates, faults, datetime.now(UTC))
    if as_json:
        print(dumps(asdict(found) | {"notices": as_rows(found.problems)}, True))
    else:
        _show(found)
    raise typer.Exit(0 if found.ok else 1)


def _send_test(mandate: "Mandate") -> list[str]:
    from storage.messages.channels import channels

    faults: list[str] = []
    for channel in channels(mandate.notify):
        try:
            channel.send("test", f"{mandate.name}: a test", "This is how the monthly runs will reach you.")
            say(f"A test was sent to {channel.label}.", aside=True)
        except LpmError as error:
            text = f"{mandate.name}: the test could not be sent to {channel.label} ({error})."
            faults.append(Notice("message_not_sent", text, channel=channel.label, cause=str(error)))
    return faults


def _show(found: "Status") -> None:

    def line(heading: str, phrase: str) -> None:
        say(f"  {heading + ':':<17}{phrase}")

    if len(found.mandates) == 1:
        say(found.mandates[0].name, "bold")
        for heading, phrase in _phrases(found.mandates[0]).items():
            line(heading, phrase)
    elif found.mandates:
        headings = ["Mandate", "Last decision", "Next run", "Schedule", "Data up to", "State"]
        table(headings, map(_row, found.mandates), range(len(headings)))
    say("Servers", "bold")
    if all(server.name != "Prefect" for server in found.servers):
        line("Prefect", "a temporary one starts with each command")
    for server in found.servers:
        line(server.name, f"{server.address} {'answers' if server.answers else 'DOES NOT ANSWER'}")
    line("Unsent runs", "; ".join(found.unsent_runs) or "none")
    say()
    for problem in found.problems:
        say(f"Problem: {problem}", "red")
    if found.ok:
        say("All is well.", "green")


def _row(each: "MandateStatus") -> list[str]:
    last, count = each.last_decision, len(each.problems)
    return [
        " ".join(each.name.split()),
        f"{last.month} r{last.revision}" if last else "none",
        f"{each.next_run:%Y-%m-%d %H:%M}" if each.next_run else "none",
        each.schedule,
        str(each.data.last) if each.data else "",
        f"{count} problem{'s' if count > 1 else ''}" if count else "ok",
    ]


def _phrases(each: "MandateStatus") -> dict[str, str]:
    last, data, missed = each.last_decision, each.data, each.missed
    state = "left it out" if each.schedule == "left out" else each.schedule
    serving = "" if state == "running" else f", if something starts it: `lpm schedule` has {state}"
    phrases = {
        "Last decision": last
        and f"{last.month}, revision {last.revision}, made at {last.made_at}; warnings: {last.warnings}",
        "Next run": each.next_run and f"{each.next_run:%Y-%m-%d %H:%M %Z}{serving}",
        "Missed": ", ".join(missed[-6:]) + f" and {len(missed) - 6} before" * (len(missed) > 6),
        "Data": data and f"version {data.version}, up to {data.last}, {data.age_days} day(s) old",
        "Unsent messages": each.unsent_messages and str(each.unsent_messages),
    }
    return {heading: phrase or "none" for heading, phrase in phrases.items()}
