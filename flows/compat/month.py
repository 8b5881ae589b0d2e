"""Opening a month as release 0.2.0 did: with a `Month` that has a universe, and a hand-over to the flow."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import replace

from flows import deciding
from flows.deciding import Asked, OpenMonth
from flows.runtime.watch import Watch
from lpm_model.old_paths import replaced_by
from tasks.compat.month import Month

REPLACEMENT = "flows.run_rebalance"

_open_anew = deciding.open_month
_handed_over: ContextVar[OpenMonth | None] = ContextVar("handed_over", default=None)


def _open(asked: Asked, watch: Watch) -> AbstractContextManager[OpenMonth]:
    opened = _handed_over.get()
    return nullcontext(opened) if opened else _open_anew(asked, watch)


@replaced_by("flows.deciding.open_month")
@contextmanager
def open_month(asked: Asked, watch: Watch) -> Iterator[OpenMonth]:
    if opened := _handed_over.get():
        yield opened
        return
    with _open_anew(asked, watch) as opened:
        yield replace(opened, month=Month.of(opened.month))  # type: ignore[arg-type]


@replaced_by("flows.rebalance.going_on_with")
@contextmanager
def handing_over(opened: OpenMonth) -> Iterator[None]:
    """A flow that starts inside this goes on with `opened`.

    It replaces the flows' `open_month` for good, as another thread may be handing over too. Outside a
    hand-over the replacement only calls the original.
    """
    from flows import rebalance

    for module in (deciding, rebalance):
        vars(module)["open_month"] = _open
    token = _handed_over.set(opened)
    try:
        yield
    finally:
        _handed_over.reset(token)
