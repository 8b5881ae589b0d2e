"""The addresses of `[notify]`, and fitting a plain text to what each of them takes."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from lpm_model.errors import InputError
from storage.mandate.operating import Notify
from storage.messages.transports import Mail, Post, Service, Transport, Undelivered, mailbox_of
from storage.secrets import VARIABLE, filled, remember

_SHORTEST_TOKEN = 12
_USUAL_LIMIT = 2000  # the least among chat services, for an address that refuses a text and states none
_MOST_PARTS = 20
_CUT = "[Cut short. The report has the rest.]"
_SPARE = 120  # for a part's number, a remark before it and `_CUT`
_NO_FILES = "The mail server refused the attachments as too large."


@dataclass(frozen=True)
class Channel:
    notify: Notify
    address: str  # an e-mail address, or a webhook as the mandate has it
    label: str  # what may be shown of it

    @property
    def id(self) -> str:
        return hashlib.sha256(self.address.encode()).hexdigest()[:12]

    def service(self) -> Transport:
        """Raises `InputError` where it cannot be set up, and contacts nobody."""
        if self.address in self.notify.email:
            return self._mail()
        try:
            found = self._webhook()
        except InputError:
            raise
        except (ValueError, TypeError):
            found = None
        if found is None:
            raise InputError(f"{self.label} is not an address that Apprise can send to. Check [notify].")
        return found

    def _mail(self) -> Mail:
        notify, login = self.notify, None
        if notify.smtp_user and notify.smtp_password:
            user = filled(notify.smtp_user, "notify.smtp_user", secret=False)
            login = user, filled(notify.smtp_password, "notify.smtp_password")
        sender = mailbox_of(notify.sender or notify.email[0])
        return Mail(notify.mail_server, login, sender, mailbox_of(self.address))

    def _webhook(self) -> Transport | None:
        """A service that Apprise knows by its URL; else, at an http(s) address, a POST of JSON."""
        url = remember(filled(self.address, self.label))
        parts = urlsplit(url)
        for token in (*parts.path.split("/"), *(value for _, value in parse_qsl(parts.query))):
            if len(token) >= _SHORTEST_TOKEN:
                remember(token)
        is_web = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        return Service.at(url) or (Post(url) if is_web else None)

    def send(self, kind: str, title: str, body: str, files: Sequence[Path] = ()) -> None:
        """Only an e-mail gets the `files`. Raises `LpmError` with the cause."""
        list(self.deliver(kind, title, body, files))

    def deliver(
        self,
        kind: str,
        title: str,
        body: str,
        files: Sequence[Path] = (),
        remark: str = "",
        sent: Collection[str] = (),
    ) -> Iterator[str]:
        """Send it whole, or in the parts that the address takes. A short `remark` goes before the body.

        Yields a mark for each part that has gone. Those in `sent` are passed over.
        """
        service, title = self.service(), " ".join(title.split())
        attached = [file for file in files if file.is_file() and isinstance(service, Mail)]

        def within(limit: int | None) -> Iterator[str]:
            bodies = in_parts(body, limit - service.size(title), service.size) if limit else [body]
            for number, part in enumerate(bodies, 1):
                if (mark := f"{self.id} {number}/{len(bodies)}") not in sent:
                    heading = f"{title} ({number} of {len(bodies)})" if bodies[1:] else title
                    text = f"{remark}\n\n{part}" if remark and number == 1 else part
                    service.send(kind, heading, text, attached)
                    yield from [mark] if bodies[1:] else []

        try:
            yield from within(service.limit)
        except Undelivered as error:
            if error.too_long and attached:
                attached, remark = [], f"{remark} {_NO_FILES}".lstrip()
                yield from within(None)
            elif error.too_long and min(service.size(title + body), service.limit or 1e9) > _USUAL_LIMIT:
                yield from within(_USUAL_LIMIT)
            else:
                raise


def in_parts(text: str, limit: int, size: Callable[[str], int] = len) -> list[str]:
    """`text` cut at the ends of lines where it can be, with room to spare. Too many parts are cut short."""
    room, parts = max(limit - _SPARE, limit // 2, 40), list[str]()
    while size(text) > room and len(parts) < _MOST_PARTS:
        end = room
        while size(text[:end]) > room:
            end = end * 9 // 10
        end = next((at for mark in "\n " if (at := text.rfind(mark, 0, end + 1)) > 0), end)
        parts.append(text[:end].rstrip())
        text = text[end + 1 :].lstrip("\n") if text[end] in "\n " else text[end:]
    if len(parts) == _MOST_PARTS and text:
        return [*parts[:-1], f"{parts[-1]}\n{_CUT}"]
    return [part for part in (*parts, text) if part] or [""]


def channels(notify: Notify) -> list[Channel]:
    hooks = (
        Channel(notify, url, f"the webhook {url if VARIABLE.fullmatch(url) else number}")
        for number, url in enumerate(notify.webhooks, 1)
    )
    return [*(Channel(notify, address, address) for address in notify.email), *hooks]
