"""Fetching a source that the mandate names by an http(s) URL."""

import hashlib
import re
import time
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from email.message import Message
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import unquote, urlsplit

import httpx

from lpm_model.errors import InputError, LpmError
from storage.files import write_atomically
from storage.readers.formats.sizes import MAX_BYTES
from storage.secrets import MASK, VARIABLE, cause_of, filled, hidden, without_credentials

# Proxies have codes of their own for a server that is down, such as 522.
_WORTH_RETRYING = {408, 425, 429, *range(500, 600)} - {501, 505, 511}
_LONGEST_WAIT = 300.0
_SCHEMES = ("http://", "https://")


def is_url(source: str) -> bool:
    return source.lower().startswith(_SCHEMES) or bool(VARIABLE.match(source))


def download(url: str, folder: Path, timeout: float, retries: int, assets: Collection[str] = ()) -> Path:
    """Fetch `url` into `folder`. Each attempt has `timeout` seconds, and `${NAME}` is from the environment.

    A reader may take an asset's name from the file's. That is the one that the server gives, unless the URL's
    own names one of `assets`; and a source keeps the name that it first had.
    """
    shown = without_credentials(url).partition("?")[0]
    address, own = filled(url, f"The source {shown}"), folder / hashlib.sha256(url.encode()).hexdigest()[:12]
    invalid = InputError(f"{shown} is not a valid http(s) URL. Check data.sources in the mandate.")
    if not address.lower().startswith(_SCHEMES):
        raise invalid
    cause, wait = "", 0.0
    for attempt in range(retries + 1):
        time.sleep(wait)
        wait = min(30.0, 2.0**attempt)
        try:
            content, offered = _fetch(address, shown, timeout)
        except httpx.HTTPStatusError as error:
            cause = hidden(f"the server answered {error.response.status_code} {error.response.reason_phrase}")
            if error.response.status_code not in _WORTH_RETRYING:
                key = ", and its key" * (error.response.status_code in (401, 403))
                raise InputError(
                    f"{shown} was refused: {cause}. Check data.sources in the mandate{key}."
                ) from None
            if (wait := max(wait, _asked_to_wait(error.response))) > _LONGEST_WAIT:
                raise LpmError(
                    f"{shown} asks to be left alone for {wait / 60:,.0f} minutes ({cause}). Nothing was "
                    "decided. Run the command again after that."
                ) from None
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
            raise invalid from None
        except httpx.HTTPError as error:
            cause = cause_of(error)
        else:
            return write_atomically(own / _file_name(own, address, offered, assets), content)
    raise LpmError(
        f"{shown} could not be fetched in {retries + 1} tries ({cause}). Nothing was decided. "
        "Run the command again when the source is back."
    )


def _asked_to_wait(response: httpx.Response) -> float:
    """Retry-After, which is seconds or a date."""
    asked = response.headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"[0-9]+(\.[0-9]*)?", asked):
            return float(asked)
        until = parsedate_to_datetime(asked)
        return (until.replace(tzinfo=until.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return 0.0


def _file_name(folder: Path, address: str, offered: str, assets: Collection[str]) -> str:
    if earlier := sorted(folder.glob("[!.]*")):
        return earlier[0].name
    in_url = _plain(unquote(urlsplit(address).path.rpartition("/")[2])) or "download"
    if any(f"{in_url}.".casefold().startswith(f"{asset}.".casefold()) for asset in assets):
        return in_url
    return _plain(re.split(r"[/\\]", offered)[-1]) or in_url


def _plain(name: str) -> str:
    safe = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", hidden(name).replace(MASK, "key")).strip(". ")[-120:]
    return safe.encode(errors="replace")[-240:].decode(errors="ignore")


def _fetch(url: str, shown: str, timeout: float) -> tuple[bytes, str]:
    """The content, and the file name that the server offers for it."""
    deadline, content = time.monotonic() + timeout, bytearray()
    with httpx.stream("GET", url, timeout=timeout, follow_redirects=True) as response:
        response.raise_for_status()
        for chunk in response.iter_bytes():
            content += chunk
            if len(content) > MAX_BYTES:
                raise InputError(f"{shown} is above the limit of {MAX_BYTES:,} bytes. Ask for less data.")
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout(f"not finished after {timeout:g} s")
    return bytes(content), _offered_name(response.headers.get("Content-Disposition", ""))


def _offered_name(disposition: str) -> str:
    """Where there are both, `filename*` is the true name and `filename` its likeness in ASCII."""
    if "filename*=" in disposition.lower():
        disposition = re.sub(r'(?i)filename=("[^"]*"|[^;]*);?', "", disposition)
    header = Message()
    header["Content-Disposition"] = disposition
    return header.get_filename("")
