"""What a solve is asked, and what comes back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from lpm_model.errors import InfeasibleError, InputError, LpmError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.oracles.recipe import Recipe
from lpm_model.portfolio.scoring import Scoring
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy
from storage.provenance import source_fingerprint
from storage.records.codec import fingerprint
from storage.records.scenarios import name_at
from storage.secrets import cause_of


@dataclass(frozen=True)
class Redraw:
    """Another sample that a decision might as well have had."""

    kind: str  # "seed" or "lookback"
    number: int  # from 1


@dataclass(frozen=True)
class SolveRequest:
    """The arguments of one call of `decide`, in a form that can be sent to a worker."""

    state: PortfolioState  # funded
    strategy: Strategy
    address: str  # of the scenario set
    scoring: Scoring
    redraw: Redraw | None = None  # solve on other paths than the set's own
    recipe: Recipe | None = None  # of a set that is not stored, and that the solve draws itself

    @property
    def scenario_set(self) -> str:
        return name_at(self.address)

    @cached_property
    def key(self) -> str:
        """A fingerprint of all that the answer depends on. The set's name is one of its content."""
        code = source_fingerprint("lpm_model", "tasks.solve")
        return fingerprint(replace(self, address=self.scenario_set, recipe=None), code)


@dataclass(frozen=True)
class Failure:
    status: str  # "data", "infeasible" or "failed"
    reason: str
    error: Exception | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, InputError):
            return cls("infeasible" if isinstance(error, InfeasibleError) else "data", cause_of(error), error)
        return cls("failed", cause_of(error), error)


FilesOf = Callable[[Assessment], dict[str, bytes]]  # a solve's artifacts in MLflow, by name


class Encoded(NamedTuple):
    """A solve as it is stored."""

    kept: bytes
    files: dict[str, bytes] | None = None


class Batch:
    """Requests that one task answers in turn. Prefect would search a dataclass through, field by field."""

    code = ""  # the version of the code that answered
    answered_by: "Callable[[Batch], Batch] | None" = None  # in place of the task's own thread

    def __init__(
        self, requests: list[SolveRequest], memory_limit: float | None = None, files_of: FilesOf | None = None
    ) -> None:
        self.requests, self.memory_limit, self.files_of = requests, memory_limit, files_of
        self.outcomes: list[tuple[Assessment | Failure, float]] = []  # each with the seconds that it took
        self.encoded: list[Encoded] = []


@dataclass(frozen=True)
class Solved:
    """One of many solves, which may fail while the others finish."""

    request: SolveRequest | None  # None where it failed before there was one
    outcome: Assessment | Failure
    reused: bool = False
    files: dict[str, bytes] | None = None  # its artifacts, if its worker made them

    def or_raise(self) -> Assessment:
        if isinstance(self.outcome, Failure):
            raise self.outcome.error or LpmError(self.outcome.reason)
        return self.outcome
