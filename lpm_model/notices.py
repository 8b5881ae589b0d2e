"""Notices: what a user should know about a result. Programs read the code and the data, never the wording."""

from collections.abc import Iterable
from typing import Any, Self

__all__ = ["Notice"]
UNCODED = "uncoded"


class Notice(str):
    """A warning's text, with a stable code and the facts that it quotes.

    It is a `str`, so it prints, compares and is stored as its text. docs/notices.md lists the codes.

    Args:
        code: Names the kind of notice, and never changes.
        text: The wording, which may.
        data: The figures, names and dates behind the text, as JSON's types or dates.
    """

    code: str
    data: dict[str, Any]

    def __new__(cls, code: str, text: str, /, **data: Any) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.data = code, data
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    @classmethod
    def of(cls, text: str) -> "Notice":
        """`text` as a notice. One that an earlier release stored, or a user's own model gave, is uncoded."""
        return text if isinstance(text, Notice) else cls(UNCODED, text)

    @property
    def subject(self) -> str:
        """What it is about, whatever figures it quotes: its code and its data, less the floats."""
        facts = sorted((key, str(value)) for key, value in self.data.items() if not isinstance(value, float))
        return f"{self.code} {facts if self.data else self}"

    def within(self, before: str = "", after: str = "", **data: Any) -> "Notice":
        """The same notice with more words around it, and more data."""
        return Notice(self.code, f"{before}{self}{after}", **self.data | data)


def as_rows(warnings: Iterable[str]) -> list[dict[str, Any]]:
    """The `notices` of the JSON output: each warning's `code`, `text` and `data`."""
    return [{"code": each.code, "text": str(each), "data": each.data} for each in map(Notice.of, warnings)]
