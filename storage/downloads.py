"""Fetching a source that the mandate names by an http(s) URL. Nothing else here uses the network."""

import hashlib
import re
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

import httpx

from lpm_model.errors import InputError, LpmError
from storage.files import write_atomically
from storage.readers.formats.sizes import MAX_BYTES

_WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def download(url: str, folder: Path, timeout: float, retries: int) -> Path:
    """Fetch `url` into `folder`, under its own file name, as a reader may take an asset's name from that.

    Each attempt has `timeout` seconds. Messages leave out the URL's query and password.
    """
    parts = urlsplit(url)
    shown = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", unquote(parts.path.rpartition("/")[2])).strip(". ")
    path = folder / hashlib.sha256(url.encode()).hexdigest()[:12] / (name[-120:] or "download")
    cause = ""
    for attempt in range(retries + 1):
        time.sleep(min(30.0, 0.5 * 2**attempt) if attempt else 0)
        try:
            return write_atomically(path, _fetch(url, shown, timeout))
        except httpx.HTTPStatusError as error:
            cause = f"the server answered {error.response.status_code} {error.response.reason_phrase}"
            if error.response.status_code not in _WORTH_RETRYING:
                raise InputError(
                    f"{shown} was refused: {cause}. Check data.sources in the mandate."
                ) from None
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise InputError(f"{shown} is not a valid URL. Check data.sources in the mandate.") from None
        except httpx.HTTPError as error:
            cause = f"{type(error).__name__}: {error}"
    raise LpmError(
        f"{shown} could not be fetched in {retries + 1} tries ({cause}). Nothing was decided. "
        "Run the command again when the source is back."
    )


def _fetch(url: str, shown: str, timeout: float) -> bytes:
    deadline, content = time.monotonic() + timeout, bytearray()
    with httpx.stream("GET", url, timeout=timeout, follow_redirects=True) as response:
        response.raise_for_status()
        for chunk in response.iter_bytes():
            content += chunk
            if len(content) > MAX_BYTES:
                raise InputError(f"{shown} is above the limit of {MAX_BYTES:,} bytes. Ask for less data.")
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout(f"not finished after {timeout:g} s")
    return bytes(content)
