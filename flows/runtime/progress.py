"""How far long work has come, and the time that it still needs: a bar on a terminal, and lines in a log."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic
from typing import TypeVar

from rich import progress
from rich.console import Console

from tasks.prepare.workload import Workload

T = TypeVar("T")
LONG_SECONDS, _SECONDS_BETWEEN_LINES = 10.0, 30.0


def announce(work: Workload | None) -> bool:
    """Say what long work is expected to take. Returns whether it is long."""
    if work is None or work.seconds <= LONG_SECONDS:
        return False
    Console(stderr=True, force_jupyter=False).print(
        f"This is expected to take {work.in_words}.", highlight=False
    )
    return True


@contextmanager
def shown(label: str, total: int, transient: bool = False) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each of `total` pieces of work, or more."""
    console, began = Console(stderr=True, force_jupyter=False), monotonic()
    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        refresh_per_second=2,
        speed_estimate_period=120,
        redirect_stdout=False,
        transient=transient,
        disable=transient and not console.is_terminal,
    )
    line, done, told = bar.add_task(label, total=total), 0, began + LONG_SECONDS - _SECONDS_BETWEEN_LINES

    def advance() -> None:
        nonlocal done, told
        done += 1
        bar.update(line, completed=done, total=max(total, done))
        if not console.is_terminal and done < total and (now := monotonic()) >= told + _SECONDS_BETWEEN_LINES:
            told, left = now, timedelta(seconds=round((now - began) / done * (total - done)))
            console.print(f"{label}: {done:,} of {total:,} done, about {left} left.", highlight=False)

    with bar:
        yield advance


def counted(label: str, items: Iterable[T]) -> Iterator[T]:
    """`items`, which have a length, with a bar that goes when they are done."""
    assert isinstance(items, Sized)
    with shown(label, len(items), transient=True) as advance:
        for item in items:
            yield item
            advance()
