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
        **data: The figures, names and dates behind the text, as JSON's types or dates.
        text: The wording, which may.

    Attributes:
        code: The stable code.
        data: The facts behind the text, by name.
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
        """Treat any warning as a notice.

        Args:
            text: A notice, or plain text from an earlier release's record or from your own scenario model.

        Returns:
            The notice itself, or one with the code "uncoded".
        """
        return text if isinstance(text, Notice) else cls(UNCODED, text)

    @property
    def subject(self) -> str:
        """A key that is equal for notices on the same matter: the code and the data other than floats."""
        facts = sorted((key, str(value)) for key, value in self.data.items() if not isinstance(value, float))
        return f"{self.code} {facts if self.data else self}"

    def within(self, before: str = "", after: str = "", **data: Any) -> "Notice":
        """Copy the notice with more text and data.

        Args:
            before: Text to put in front.
            after: Text to put behind.
            **data: Further data. It replaces any of the same name.

        Returns:
            A notice with the same code.
        """
        return Notice(self.code, f"{before}{self}{after}", **self.data | data)


def as_rows(warnings: Iterable[str]) -> list[dict[str, Any]]:
    """The `notices` of the JSON output: each warning's `code`, `text` and `data`."""
    return [{"code": each.code, "text": str(each), "data": each.data} for each in map(Notice.of, warnings)]
