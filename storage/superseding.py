"""Marking the report of a decision that a later revision has replaced. It works on any release's page."""

import re
from html import escape

_STYLE = "margin:0 0 1rem;padding:.7rem 1rem;background:#a32000;color:#fff;font:bold 1rem sans-serif"


def marked(page: bytes, text: str) -> bytes:
    """The page with `text` above all else, in place of any earlier such mark."""
    banner = f'<p id="superseded" style="{_STYLE}">{escape(text)}</p>'.encode()
    page = re.sub(rb'<p id="superseded".*?</p>', b"", page, count=1)
    return page.replace(b"<main>", b"<main>" + banner, 1)
