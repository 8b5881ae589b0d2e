"""A mandate's messages, in `messages/<mandate>/`. Each is kept before it is sent, and after."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from filelock import FileLock

from lpm_model.notices import Notice
from storage.files import file_stem, write_atomically
from storage.mandate.operating import Notify
from storage.messages.channels import channels
from storage.records.codec import Damaged, from_document, to_document
from storage.secrets import cause_of, hidden
from storage.workspace import Workspace

FORMAT_VERSION = 1
_LATE = timedelta(hours=12)


@dataclass(frozen=True)
class Message:
    kind: str  # one of `operating.EVENTS`
    events: tuple[str, ...]  # what it tells of; nothing is told twice
    title: str
    body: str
    files: tuple[str, ...] = ()  # to attach, within the workspace
    written: datetime = field(default_factory=lambda: datetime.now(UTC))
    sent_to: tuple[str, ...] = ()  # the channels' ids
    done: bool = False


@dataclass(frozen=True)
class Mailbox:
    workspace: Workspace
    name: str
    notify: Notify

    @property
    def _root(self) -> Path:
        return self.workspace.messages / file_stem(self.name)

    def _messages(self) -> list[Message]:
        found = []
        for path in self._root.glob("*.json"):
            with suppress(Damaged):
                found.append(from_document(Message, "message", path.read_bytes(), FORMAT_VERSION, str(path)))
        return sorted(found, key=lambda each: each.written)

    def _save(self, message: Message) -> None:
        name = hashlib.sha256(" ".join(message.events).encode()).hexdigest()[:16]
        write_atomically(self._root / f"{name}.json", to_document("message", message, FORMAT_VERSION))

    @property
    def told(self) -> set[str]:
        return {event for message in self._messages() for event in message.events}

    @property
    def waiting(self) -> list[Message]:
        return [each for each in self._messages() if not each.done] if self.notify.is_on else []

    def send(self, *messages: Message) -> list[str]:
        """Send those that are news, after any that still wait. It never raises, and returns warnings."""
        if not self.notify.is_on:
            return []
        wanted = [
            replace(each, title=hidden(each.title), body=hidden(each.body))
            for each in messages
            if each.kind in self.notify.events
        ]
        try:
            self.workspace.create()
            self._root.mkdir(parents=True, exist_ok=True)
            with FileLock(self._root / ".lock"):
                for message in wanted:
                    if not self.told.issuperset(message.events):
                        self._save(message)
                        wanted = [each for each in wanted if each is not message]
                return self._deliver(self.waiting, keep=True)
        except Exception as error:
            # A full disk is worth hearing of, though the message cannot be kept.
            unkept = [each for each in wanted if each.kind == "failure"]
            return [
                Notice(
                    "messages_not_kept",
                    f"The messages could not be kept ({cause_of(error)}).",
                    cause=cause_of(error),
                ),
                *self._deliver(unkept, keep=False),
            ]

    def _deliver(self, messages: list[Message], keep: bool) -> list[str]:
        everyone, troubles = channels(self.notify), {}
        for message in messages:
            body, files = message.body, [self.workspace.root / each for each in message.files]
            if datetime.now(UTC) - message.written > _LATE:
                body = f"This was written on {message.written:%Y-%m-%d}, and is late.\n\n{body}"
            for channel in everyone:
                if channel.id in message.sent_to or channel.label in troubles:
                    continue
                try:
                    channel.send(message.kind, message.title, body, files)
                except Exception as error:
                    troubles[channel.label] = cause_of(error)
                    continue
                message = replace(message, sent_to=(*message.sent_to, channel.id))
                if keep:
                    self._save(message)
            if keep and all(each.id in message.sent_to for each in everyone):
                self._save(replace(message, done=True))
        return [
            Notice(
                "message_not_sent",
                f"A message could not be sent to {label} ({cause}). Check [notify]."
                + " It waits in the workspace, and the next run sends it." * keep,
                channel=label,
                cause=cause,
                kept=keep,
            )
            for label, cause in troubles.items()
        ]
