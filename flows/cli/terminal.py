"""Sentences and tables on the terminal. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 250
    )


def say(line: str = "", style: str = "", aside: bool = False) -> None:
    """One line, unbroken so that a path or command can be copied. `aside` is for standard error."""
    _console(aside).print(Text(line, style), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", aside=True)


def table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: Iterable[int] = (0,)
) -> None:
    """`text_columns` are set to the left, and the others to the right."""
    left = set(text_columns)
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1), show_edge=False)
    for position, header in enumerate(headers):
        grid.add_column(Text(header), justify="left" if position in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(str(cell)) for cell in row))
    _console().print(grid)
    say()


@contextmanager
def working(label: str) -> Iterator[None]:
    with _console(stderr=True).status(label, refresh_per_second=5):
        yield
