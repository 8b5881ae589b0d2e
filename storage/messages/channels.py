"""The addresses of `[notify]`, and sending plain text to one of them through Apprise."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from lpm_model.errors import InputError, LpmError
from storage.mandate.operating import Notify
from storage.secrets import VARIABLE, filled, hidden, remember

_SECONDS = 20
_SEVERITY = {"decision": "success", "failure": "failure", "missed": "warning"}
_SHORTEST_TOKEN = 12


@dataclass(frozen=True)
class Channel:
    notify: Notify
    address: str  # an e-mail address, or a webhook as the mandate has it
    label: str  # what may be shown of it

    @property
    def id(self) -> str:
        return hashlib.sha256(self.address.encode()).hexdigest()[:12]

    def service(self) -> Any:
        """Apprise's. Raises `InputError` where it cannot be set up, and contacts nobody."""
        from apprise import Apprise

        # The cause of a failed connection is in Apprise's debug log, which also quotes every address.
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        logging.getLogger("apprise").propagate = False
        try:
            found = self._mail() if self.address in self.notify.email else self._webhook()
            service = Apprise.instantiate(found) if isinstance(found, dict) else found
        except InputError:
            raise
        except (ValueError, TypeError):
            service = None
        if service is None:
            raise InputError(f"{self.label} is not an address that Apprise can send to. Check [notify].")
        return service

    def _mail(self) -> dict[str, Any]:
        notify, (host, port, security) = self.notify, self.notify.mail_server
        return {
            "schema": "mailto",
            "host": host,
            "smtp_host": host,
            "port": port,
            "secure_mode": "insecure" if security == "none" else security,
            "user": notify.smtp_user and filled(notify.smtp_user, "notify.smtp_user", secret=False),
            "password": notify.smtp_password and filled(notify.smtp_password, "notify.smtp_password"),
            "from_addr": notify.sender or notify.email[0],
            "targets": [self.address],
            "format": "text",
        }

    def _webhook(self) -> Any:
        """A service that Apprise knows by its URL; else, at an http(s) address, a POST of JSON."""
        from apprise import Apprise

        url = remember(filled(self.address, self.label))
        parts = urlsplit(url)
        for token in (*parts.path.split("/"), *(value for _, value in parse_qsl(parts.query))):
            if len(token) >= _SHORTEST_TOKEN:
                remember(token)
        if (known := Apprise.instantiate(url)) is not None or parts.scheme not in ("http", "https"):
            return known
        return parts.hostname and {
            "schema": "json",
            "secure": parts.scheme == "https",
            "host": f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname,
            "port": parts.port,
            "user": parts.username and unquote(parts.username),
            "password": parts.password and unquote(parts.password),
            "fullpath": parts.path,
            "params": dict(parse_qsl(parts.query)),
            "cto": _SECONDS,
            "rto": _SECONDS,
        }

    def send(self, kind: str, title: str, body: str, files: Sequence[Path] = ()) -> None:
        """Only an e-mail gets the `files`. Raises `LpmError` with the cause."""
        from apprise import Apprise

        attached = [str(file) for file in files if file.is_file() and self.address in self.notify.email]
        result = Apprise(self.service()).notify(
            body,
            " ".join(title.split()),
            _SEVERITY.get(kind, "info"),
            body_format="text",
            attach=attached or None,
            timeout=3 * _SECONDS,
            log_level=logging.DEBUG,
        )
        with result:
            if not result:
                said = (
                    each.message
                    for each in result.logs()
                    if each.level in ("WARNING", "ERROR") or each.message.startswith("Socket Exception")
                )
                raise LpmError(hidden(" ".join(dict.fromkeys(said)))[:500] or "it did not answer in time")


def channels(notify: Notify) -> list[Channel]:
    hooks = (
        Channel(notify, url, f"the webhook {url if VARIABLE.fullmatch(url) else number}")
        for number, url in enumerate(notify.webhooks, 1)
    )
    return [*(Channel(notify, address, address) for address in notify.email), *hooks]
