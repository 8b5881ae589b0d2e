"""The product's kind of Prefect flow. Prefect stores a run's parameters, errors and logs, but no secret."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Flow

from storage.secrets import concealing, guard_logs, hidden_in

P = ParamSpec("P")
R = TypeVar("R")

guard_logs()


class _Discreet(Flow[P, R]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        stored: dict[str, Any] = hidden_in(super().serialize_parameters(parameters))
        return stored


def flow(name: str, **options: Any) -> Callable[[Callable[P, R]], Flow[P, R]]:
    return lambda function: _Discreet(concealing(function), name=name, persist_result=False, **options)
