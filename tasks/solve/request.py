"""What a solve is asked, and what comes back."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError, InputError, LpmError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.oracles.recipe import Recipe
from lpm_model.problem.limits import Limits
from lpm_model.problem.payments import Schedule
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
class Request:
    address: str  # of the scenario set
    target: float
    order: int
    policy: str
    holdings: Array
    limits: Limits
    costs: Array
    solver: str
    ridge: float
    fresh_paths: int
    floor: float | None = None  # in money
    floor_multiple: float = 3.0
    compare: bool = False  # also score doing nothing and 1/n
    reacts_to: str | None = None
    tie_break: str = "middle"
    # Measure the gain over doing nothing, also on this many resampled look-backs. None measures nothing.
    benefit: int | None = None
    redraw: Redraw | None = None  # solve on other paths than the set's own
    mix: Array | None = None  # for the policy "fixed_mix"
    first_trade_only: bool = False  # where the floor moves it, the later trades are not planned again
    floor_method: str = "shift"
    reluctance: float = 0.0  # a fraction of the value traded
    auto_prefers: str = "affine"
    no_sell: tuple[int, ...] = ()  # by place among the assets
    no_buy: tuple[int, ...] = ()
    upside: float = 0.0
    schedule: Schedule | None = None  # the payments ahead
    pace: float | None = None  # the gain a month that each must earn, on top of `target`
    keep: Array | None = None  # the weights that a fixed mix stays at today
    lean: bool = True  # as `Problem.lean`
    recipe: Recipe | None = None  # of a set that is not stored, and that the solve draws itself
    score_only: bool = False  # the fresh paths give no histogram and no bands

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


class Batch:
    """Requests that one task answers in turn. Prefect would search a dataclass through, field by field."""

    def __init__(self, requests: list[Request], memory_limit: float | None = None) -> None:
        self.requests, self.memory_limit = requests, memory_limit
        self.outcomes: list[tuple[Assessment | Failure, float]] = []  # each with the seconds that it took


@dataclass(frozen=True)
class Solved:
    """One of many solves, which may fail while the others finish."""

    request: Request | None  # None where it failed before there was one
    outcome: Assessment | Failure
    reused: bool = False

    def or_raise(self) -> Assessment:
        if isinstance(self.outcome, Failure):
            raise self.outcome.error or LpmError(self.outcome.reason)
        return self.outcome
