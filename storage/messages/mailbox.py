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
from storage.messages.channels import Channel, channels
from storage.messages.transports import Undelivered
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
    sent_to: tuple[str, ...] = ()  # the channels' ids, and the marks of parts that have gone
    done: bool = False
    set_aside: tuple[str, ...] = ()  # the ids of the channels that refused it for good
    causes: dict[str, str] = field(default_factory=dict)  # why each channel that lacks it did not take it
    checksums: dict[str, str] = field(default_factory=dict)  # of the files, when it was written

    def is_over_for(self, channel: Channel) -> bool:
        return channel.id in (*self.sent_to, *self.set_aside)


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

    @property
    def troubles(self) -> list[str]:
        """Why each message that waits or was set aside has not gone, for the addresses that still stand."""
        everyone, found = channels(self.notify), list[str]()
        for message in self._messages():
            refused = (
                each for each in everyone if each.id in message.set_aside and each.id in message.causes
            )
            found += [_refusal(message, channel) for channel in refused]
        if waiting := self.waiting:
            causes = {c.label: m.causes[c.id] for m in waiting for c in everyone if c.id in m.causes}
            why = " ".join(f"To {label}: {cause.rstrip('.')}." for label, cause in causes.items())
            text = f"{len(waiting)} message(s) could not be sent yet. "
            text += why or "`lpm status --test-message` says why."
            found.append(Notice("messages_waiting", text, count=len(waiting)))
        return found

    def settle_refused(self, resend: bool) -> list[str]:
        """Try what was set aside once more, or else stop reporting it. Returns warnings."""
        if not self._root.is_dir():
            return []
        with FileLock(self._root / ".lock"):
            for message in (each for each in self._messages() if each.causes.keys() & each.set_aside):
                causes = {key: cause for key, cause in message.causes.items() if key not in message.set_aside}
                message = replace(message, causes=causes)
                self._save(replace(message, set_aside=(), done=False) if resend else message)
        return self.send() if resend else []

    def send(self, *messages: Message) -> list[str]:
        """Send those that are news, after any that still wait. It never raises, and returns warnings."""
        if not self.notify.is_on:
            return []
        wanted = [
            replace(each, title=hidden(each.title), body=hidden(each.body), checksums=self._checksums(each))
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
        """Each message is tried whatever became of those before it, unless its address is down."""
        everyone, down, warnings = channels(self.notify), set(), dict[str, str]()
        for message in messages:
            for channel in everyone:
                if message.is_over_for(channel) or channel.id in down:
                    continue
                message, fault = self._carry(message, channel, keep)
                if fault and fault.verdict == "refused":
                    warnings[f"{channel.id} {message.events}"] = _refusal(message, channel)
                elif fault:
                    warnings[channel.id] = _failure(channel, str(fault), keep)
                    down |= {channel.id} if fault.verdict == "down" else set()
            if keep and all(map(message.is_over_for, everyone)):
                self._save(replace(message, done=True))
        return list(warnings.values())

    def _carry(self, message: Message, channel: Channel, keep: bool) -> tuple[Message, Undelivered | None]:
        """One try at one address, and the message as it stands after that."""
        save = self._save if keep else lambda _: None
        now, body, fault = self._checksums(message), message.body, None
        whole = [
            name for name in message.files if now.get(name) == message.checksums.get(name, now.get(name))
        ]
        for name in (each for each in message.files if each not in whole):
            body += f"\n\n{name} has changed since, and is not attached. Run that month's rebalance again."
        files, remark = [self.workspace.root / name for name in whole], self._lateness(message, channel)
        parts = channel.deliver(message.kind, message.title, body, files, remark, message.sent_to)
        while True:
            try:
                mark = next(parts, channel.id)
            except Exception as error:
                fault = error if isinstance(error, Undelivered) else Undelivered(cause_of(error))
                refused = (channel.id,) if fault.verdict == "refused" else ()
                causes = message.causes | {channel.id: str(fault)}
                message = replace(message, set_aside=(*message.set_aside, *refused), causes=causes)
            else:
                causes = {key: cause for key, cause in message.causes.items() if key != mark}
                message = replace(message, sent_to=(*message.sent_to, mark), causes=causes)
            save(message)
            if fault or message.is_over_for(channel):
                return message, fault

    def _lateness(self, message: Message, channel: Channel) -> str:
        if any(each.written > message.written and channel.id in each.sent_to for each in self._messages()):
            return f"This was written on {message.written:%Y-%m-%d}. A newer message came before it."
        is_late = datetime.now(UTC) - message.written > _LATE
        return f"This was written on {message.written:%Y-%m-%d}, and is late." if is_late else ""

    def _checksums(self, message: Message) -> dict[str, str]:
        """A report is written anew by each run, so only orders are held to what they were."""
        found = {}
        for name in (each for each in message.files if each.endswith(".csv")):
            with suppress(OSError):
                found[name] = hashlib.sha256((self.workspace.root / name).read_bytes()).hexdigest()
        return found


def _refusal(message: Message, channel: Channel) -> Notice:
    cause = message.causes[channel.id]
    text = (
        f"The message {message.title!r} was refused by {channel.label} ({cause}), and is set aside. "
        "`lpm status --resend` tries it again, and `--dismiss` drops it."
    )
    return Notice("message_refused", text, channel=channel.label, cause=cause, title=message.title)


def _failure(channel: Channel, cause: str, is_kept: bool) -> Notice:
    text = f"A message could not be sent to {channel.label} ({cause}). Check [notify]."
    text += " It waits in the workspace, and the next run sends it." if is_kept else ""
    return Notice("message_not_sent", text, channel=channel.label, cause=cause, kept=is_kept)
