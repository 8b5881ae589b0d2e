"""Taking secrets from the environment, and keeping them out of all that is shown or stored.

Two rules hide them. In any text, a URL loses its credentials and its query's values. And a value that is
known to be a secret is hidden wherever it stands, as when a server quotes it back.
"""

import logging
import os
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from urllib.parse import quote, unquote

from lpm_model.errors import InputError, LpmError
from lpm_model.notices import Notice

P = ParamSpec("P")
R = TypeVar("R")

MASK = "***"
VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
# `pathlib` leaves one slash of the two, and urllib3 quotes a URL from its path on. A closing full stop or
# bracket is the sentence's.
_URL = re.compile(
    r"\b((?!file:|sqlite:)[a-z][a-z0-9+.-]{1,30}:/{1,2}|url: (?=/))([^\s\"<>]*[^\s\"'<>.,;:)\]])", re.I
)
# A password may hold a slash that nobody escaped, but digits and a slash are a port.
_CREDENTIALS = re.compile(r"(?:[^/?#]*|[^/?#:]*:(?!\d+[/?])[^@]*)@")
_SECRET_NAME = re.compile(r"key|token|sig|secret|pass|pwd|auth|credential", re.I)
_SHORTEST = 5  # anything shorter would be found in ordinary words and numbers
_HOLD_URLS = ("MLFLOW_TRACKING_URI", "PREFECT_API_URL")
_HOLD_SECRETS = (
    "MLFLOW_TRACKING_PASSWORD",
    "MLFLOW_TRACKING_TOKEN",
    "PREFECT_API_KEY",
    "PREFECT_API_AUTH_STRING",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
)
_met: set[str] = set()


def remember(secret: str) -> str:
    _met.update((secret, *_secrets_of(secret)))
    return secret


def filled(text: str, place: str, secret: bool = True) -> str:
    """`text` with each `${NAME}` from the environment. Within a URL's password or query, it is escaped."""

    def value(found: re.Match[str]) -> str:
        if not (given := os.environ.get(found[1], "").strip("\r\n")):
            raise InputError(
                f"{place} needs the environment variable {found[1]}, which is not set. Set it where the "
                "command runs: for a service, in its EnvironmentFile."
            )
        before, after = text[: found.start()], text[found.end() :]
        is_part = before.endswith("=") or ("://" in before and re.match(r"[^/]*@", after))
        if secret:
            remember(given)
        return quote(given, safe="") if is_part else given

    whole = VARIABLE.sub(value, text)
    _met.update(_secrets_of(whole))
    return whole


def _secrets_of(url: str) -> Iterator[str]:
    rest = url.partition("://")[2]
    if found := _CREDENTIALS.match(rest):
        user, _, password = found[0][:-1].partition(":")
        yield password or user
    for name, _, value in (pair.partition("=") for pair in rest.partition("?")[2].split("&")):
        if _SECRET_NAME.search(name):
            yield value


def _known() -> list[str]:
    """In each form that they may take, and the longest first."""
    values = {*_met, *(os.environ.get(name, "") for name in _HOLD_SECRETS)}
    values.update(secret for name in _HOLD_URLS for secret in _secrets_of(os.environ.get(name, "")))
    forms = {form for each in values for form in (each, unquote(each), quote(each, safe=""))}
    return sorted((form for form in forms if len(form) >= _SHORTEST), key=len, reverse=True)


def without_credentials(url: str) -> str:
    scheme, mark, rest = url.partition("://")
    found = _CREDENTIALS.match(rest)
    return scheme + mark + rest[found.end() if found else 0 :]


def _masked_url(url: re.Match[str]) -> str:
    found = _CREDENTIALS.match(url[2])
    address, mark, query = url[2][found.end() if found else 0 :].partition("?")
    pairs = (pair.partition("=") for pair in query.split("&") if pair)
    names = "&".join(f"{name}={MASK}" if value.strip("=") else MASK for name, _, value in pairs)
    return url[1] + f"{MASK}@" * bool(found) + address + mark + names


def hidden(text: str) -> str:
    """`text` with every secret masked. A notice keeps its code, and its data is masked too."""
    if isinstance(text, Notice):
        return Notice(text.code, hidden(str(text)), **hidden_in(text.data))
    for secret in _known():
        text = text.replace(secret, MASK)
    return _URL.sub(_masked_url, text)


def holds_secret(content: bytes) -> bool:
    return any(secret.encode(errors="replace") in content for secret in _known())


def hidden_in(value: Any, key: str = "") -> Any:
    """The same for JSON's types. A webhook's whole address is its secret."""
    if isinstance(value, dict):
        return {name: hidden_in(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [hidden_in(item, key) for item in value]
    if isinstance(value, str):
        return MASK if key in ("webhooks", "smtp_password") else hidden(value)
    return value


@contextmanager
def concealed() -> Iterator[None]:
    """An error that leaves this holds no secret, nor do the errors behind it."""
    try:
        yield
    except Exception as error:
        if hidden(told := "".join(traceback.format_exception(error))) == told:
            raise
        kind = type(error) if isinstance(error, LpmError) else LpmError
        raise kind(cause_of(error)) from None


def concealing(function: Callable[P, R]) -> Callable[P, R]:
    """`function`, `concealed`."""

    @wraps(function)
    def guarded(*arguments: P.args, **named: P.kwargs) -> R:
        with concealed():
            return function(*arguments, **named)

    return guarded


def cause_of(error: BaseException) -> str:
    """An error in words that are safe to show. One that was raised with a notice keeps its code."""
    if isinstance(error, LpmError) and error.args and isinstance(error.args[0], Notice):
        return hidden(error.args[0])
    return hidden(str(error) if isinstance(error, LpmError) else f"{type(error).__name__}: {error}")


class _GuardedRecords:
    def __init__(self, make: Callable[..., logging.LogRecord]) -> None:
        self._make = make

    def __call__(self, *arguments: Any, **named: Any) -> logging.LogRecord:
        record = self._make(*arguments, **named)
        with suppress(Exception):  # a record that cannot be formatted is for its handler to report
            trace = traceback.format_exception(*record.exc_info) if record.exc_info else []
            text = "\n".join([record.getMessage(), "".join(trace)]).rstrip()
            if (safe := hidden(text)) != text:
                record.msg, record.args, record.exc_info = safe, (), None
        return record


def guard_logs() -> None:
    """Libraries log the URLs that they call, and Prefect stores its logs."""
    if not isinstance(make := logging.getLogRecordFactory(), _GuardedRecords):
        logging.setLogRecordFactory(_GuardedRecords(make))
