"""`@step` makes a function a Prefect task, and loads Prefect only when a flow first runs it.

Commands such as `lpm check` use the steps' modules, and must neither wait for Prefect nor let it read its
settings before the workspace has made them.
"""

import sys
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cached_property, update_wrapper
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from storage.secrets import concealing

if TYPE_CHECKING:
    from prefect import Task

P = ParamSpec("P")
R = TypeVar("R")


def is_plain() -> bool:
    """Whether no flow is running here. Steps are then plain functions, and nothing needs Prefect."""
    context = getattr(sys.modules.get("prefect.context"), "FlowRunContext", None)
    return context is None or context.get() is None


class Step(Generic[P, R]):
    """Calling it in a flow runs the task. `fn` is the plain function, and all else is the task's."""

    def __init__(self, fn: Callable[P, R]) -> None:
        self.fn = fn
        update_wrapper(self, fn)

    @cached_property
    def task(self) -> "Task[P, R]":
        from prefect import Task
        from prefect.cache_policies import NO_CACHE

        # Prefect's cache would see a file's path and not its content. Reuse is keyed on content instead.
        return Task(concealing(self.fn), cache_policy=NO_CACHE, persist_result=False)

    def __call__(self, *arguments: P.args, **named: P.kwargs) -> R:
        if is_plain():
            return self.fn(*arguments, **named)
        from prefect.utilities.annotations import quote

        # Prefect would search a record for futures, which takes seconds for a long backtest's.
        given = [quote(each) if is_dataclass(each) else each for each in arguments]
        run: Callable[..., R] = self.task
        return run(*given, **named)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.task, name)


step = Step
