"""Handing one text to one address: by e-mail, as a POST of JSON, or to a service that Apprise knows.

Apprise sends neither of the first two. It rewrites an e-mail address that it cannot parse, and takes a
sign-in page for a delivery.
"""

import logging
import mimetypes
import re
import smtplib
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid, parseaddr
from http.client import responses
from pathlib import Path
from typing import Any, Literal, Protocol
from urllib.parse import urljoin

from lpm_model.errors import InputError, LpmError
from storage.secrets import cause_of, hidden

_SECONDS = 20
_SEVERITY = {"decision": "success", "failure": "failure", "missed": "warning"}
_MOST_REDIRECTS = 3
_TEAMS_LIMIT = 10_000  # a card may have 28 kB


class Undelivered(LpmError):
    """`verdict` is "down" if no message gets through now, "later" if this one may yet, and else "refused"."""

    def __init__(
        self, cause: str, verdict: Literal["down", "later", "refused"] = "down", too_long: bool = False
    ) -> None:
        super().__init__(hidden(" ".join(cause.split()))[:500])
        self.verdict, self.too_long = verdict, too_long  # `too_long`: its size may be the cause


class Transport(Protocol):
    @property
    def limit(self) -> int | None:
        """Of the size of a title and a body together; None where none is known."""

    def size(self, text: str) -> int: ...

    def send(self, kind: str, title: str, body: str, files: Sequence[Path]) -> None:
        """Raises `Undelivered`."""


def _answered(status: int, said: str) -> Undelivered:
    """A key or an address that is mended lets a waiting message through, so those are not final."""
    if 300 <= status < 400:
        said += " That is a redirect, as to a sign-in page. Give the address that takes the message itself."
    if status == 429:
        return Undelivered(said)
    is_final = 400 <= status < 500 and status not in (401, 403, 407, 408, 409, 423, 425)
    return Undelivered(said, "refused" if is_final else "later", too_long=status in (400, 413, 422))


def _units(text: str) -> int:
    """Services count in UTF-16."""
    return len(text.encode("utf-16-le", "replace")) // 2


def mailbox_of(address: str) -> Address:
    """With its domain in ASCII, so that only a name outside ASCII needs a server with SMTPUTF8."""
    import idna

    name, _, domain = address.rpartition("@")
    try:
        domain = domain if domain.isascii() else idna.encode(domain, uts46=True).decode()
        found = Address(username=re.sub(r'^"(.+)"$', r"\1", name), domain=domain)
        if parseaddr(found.addr_spec)[1] == found.addr_spec:
            return found
    except ValueError:
        pass
    raise InputError(f"{address} is not an address that mail can be sent to. Check [notify].")


@dataclass(frozen=True)
class Mail:
    server: tuple[str, int, str]  # its host, port and security
    login: tuple[str, str] | None
    sender: Address
    to: Address
    limit = None
    size = staticmethod(_units)

    def send(self, kind: str, title: str, body: str, files: Sequence[Path]) -> None:
        mail = EmailMessage(SMTP.clone(cte_type="7bit"))
        # "=?" would open an encoded word, which the reader's program decodes.
        mail["Subject"], mail["From"], mail["To"] = title.replace("=?", "= ?"), self.sender, self.to
        mail["Date"], mail["Message-ID"] = formatdate(), make_msgid(domain=self.sender.domain)
        mail.set_content(body)
        for file in files:
            main, _, sub = (mimetypes.guess_type(file)[0] or "application/octet-stream").partition("/")
            mail.add_attachment(file.read_bytes(), main, sub, filename=file.name, params={"charset": "utf-8"})
        try:
            with self._connect() as server:
                if self.server[2] == "starttls":
                    server.starttls(context=ssl.create_default_context())
                if self.login:
                    server.login(*self.login)
                self._hand_over(server, mail, bool(files))
        except smtplib.SMTPResponseException as error:
            raise Undelivered(_reply(error.smtp_code, error.smtp_error)) from None
        except (OSError, UnicodeError) as error:
            raise Undelivered(cause_of(error)) from None

    def _connect(self) -> smtplib.SMTP:
        host, port, security = self.server
        if security == "ssl":
            return smtplib.SMTP_SSL(host, port, timeout=_SECONDS, context=ssl.create_default_context())
        return smtplib.SMTP(host, port, timeout=_SECONDS)

    def _hand_over(self, server: smtplib.SMTP, mail: EmailMessage, has_files: bool) -> None:
        said: bytes | str
        try:
            server.send_message(mail, self.sender.addr_spec, [self.to.addr_spec])
            return
        except smtplib.SMTPNotSupportedError:
            cause = "the mail server takes no name outside ASCII, as it lacks SMTPUTF8. Use another address."
            raise Undelivered(cause, "refused") from None
        except smtplib.SMTPRecipientsRefused as error:
            ((code, said),) = error.recipients.values()
        except (smtplib.SMTPSenderRefused, smtplib.SMTPDataError) as error:
            code, said = error.smtp_code, error.smtp_error
        is_final = code >= 500 and code != 530  # which asks for a login
        raise Undelivered(_reply(code, said), "refused" if is_final else "later", has_files and code == 552)


def _reply(code: int, said: bytes | str) -> str:
    text = said.decode(errors="replace") if isinstance(said, bytes) else said
    return f"the mail server answered {code} {text}"


@dataclass(frozen=True)
class Post:
    url: str
    limit = None
    size = staticmethod(_units)

    def send(self, kind: str, title: str, body: str, files: Sequence[Path]) -> None:
        """Only a redirect that keeps the POST is followed, and not to a web page."""
        import requests

        fields: dict[str, Any] = {
            "version": "1.0",
            "title": title,
            "message": body,
            "attachments": [],
            "type": _SEVERITY.get(kind, "info"),
        }
        url = self.url
        for _ in range(1 + _MOST_REDIRECTS):
            try:
                answer = requests.post(url, json=fields, timeout=_SECONDS, allow_redirects=False)
            except (requests.RequestException, ValueError) as error:
                raise Undelivered(cause_of(error)) from None
            status = answer.status_code
            if 200 <= status < 300:
                if url != self.url and "html" in answer.headers.get("Content-Type", ""):
                    raise _answered(307, "it led on to a web page.")
                return
            following = urljoin(url, answer.headers.get("Location", ""))
            if status not in (307, 308) or following.partition(":")[0] not in (
                "https",
                url.partition(":")[0],
            ):
                break
            url = following
        said = "" if answer.text.lstrip().startswith("<") else hidden(answer.text)[:200]
        raise _answered(status, f"it answered {status} {responses.get(status, '')}. {said}")


class Service:
    """One of Apprise's."""

    def __init__(self, plugin: Any) -> None:
        self._plugin, self._is_teams = plugin, type(plugin).__name__ == "NotifyWorkflows"
        formats = plugin.notify_format
        self._format = formats if isinstance(formats, str) else "text" if "text" in formats else formats[0]
        if self._is_teams:
            plugin.body_maxlen = _TEAMS_LIMIT
        if plugin.overflow_mode == "upstream":  # for what `size` cannot foresee
            plugin.overflow_mode = type(plugin.overflow_mode)("split")

    @classmethod
    def at(cls, url: str) -> "Service | None":
        from apprise import Apprise, AppriseAsset

        # The cause of a failed connection is in Apprise's debug log, which also quotes every address.
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        logging.getLogger("apprise").propagate = False
        plugin = Apprise.instantiate(url, asset=AppriseAsset(http_redirects=False))
        return None if plugin is None else cls(plugin)

    @property
    def limit(self) -> int | None:
        return int(self._plugin.body_maxlen) if self._plugin.overflow_mode == "split" else None

    def size(self, text: str) -> int:
        from apprise.conversion import convert_between

        return _units(convert_between("text", self._format, self._lines(text)))

    def _lines(self, text: str) -> str:
        """Teams joins lines that no blank one parts."""
        return re.sub(r"\n+ *", "\n\n", text) if self._is_teams else text

    def send(self, kind: str, title: str, body: str, files: Sequence[Path]) -> None:
        from apprise import Apprise

        options: dict[str, Any] = {"body_format": "text", "timeout": 3 * _SECONDS, "log_level": logging.DEBUG}
        result = Apprise(self._plugin).notify(
            self._lines(body), title, _SEVERITY.get(kind, "info"), **options
        )
        with result:
            if result:
                return
            told = (
                each.message
                for each in result.logs()
                if each.level in ("WARNING", "ERROR") or each.message.startswith("Socket Exception")
            )
            said = " ".join(dict.fromkeys(told)) or "it did not answer in time"
        status = re.search(r"error=(\d{3})\b", said)
        raise _answered(int(status[1]), said) if status else Undelivered(said)
