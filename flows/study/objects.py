"""A study's mandate: its keys, and any scenario model or strategy that is given as an object.

An object is entered in the catalogue of its kind while the study runs, so the engine treats it as any other.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import pandas as pd

from flows.study.strategy_keys import keys_of
from lpm_model.arrays import as_floats
from lpm_model.errors import InputError
from lpm_model.labels import by_asset
from lpm_model.oracles.catalogue import ORACLES, OracleKind
from lpm_model.oracles.long_run import FIRST_MONTHS
from lpm_model.policies.catalogue import POLICIES, Policy
from lpm_model.policies.fixed_mix import rebalancing
from lpm_model.policies.plan import Plan
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem import Problem
from storage.mandate import Mandate, load_mandate
from storage.mandate.loading import merged
from storage.mandate.writing import plain_keys

# What a preset would lay over a model's paths.
_AS_THEY_ARE = {
    "long_run_model": False,
    "todays_rate": False,
    "shrinkage": 0,
    "trend": 0,
    "recent_volatility": 0,
}
_uses = count(1)


@dataclass(frozen=True)
class _OwnPolicy(Policy):
    """Trades to the weights that a user's function gives, as near as the limits allow."""

    choose: Any = None

    def plan(self, problem: Problem) -> Plan:
        assets, gains = problem.polytope.assets, problem.gains.view()
        gains.flags.writeable = False
        name = f"What {self.label} returns"
        weights = as_floats(
            by_asset(self.choose(gains, pd.Series(problem.weights, assets)), assets, name), name
        )
        if weights.shape != (len(assets),) or not abs(weights.sum() - 1) < 1e-6:
            raise InputError(f"{name} is {weights.round(4)}. Return {len(assets)} weights that sum to 1.")
        return rebalancing(problem, self.label, weights / weights.sum())


@dataclass(frozen=True)
class Setting:
    keys: Mapping[str, Any] = field(default_factory=dict)
    model: Any = None
    choose: Callable[..., Any] | None = None

    def changed(self, model: object, strategy: object, keys: Mapping[str, Any]) -> "Setting":
        if model is not None and not (callable(model) or hasattr(model, "sample")):
            raise InputError(
                f"scenario_model is {model!r}. Give an object with sample(paths, periods, rng), or a class "
                'that makes one. Name a built-in model as scenarios={"oracle": "stationary"}.'
            )
        own, choose = dict(self.keys), None if "policy" in keys else self.choose
        if isinstance(strategy, Strategy):
            own, choose = merged(own, keys_of(strategy)), None
        elif callable(strategy):
            choose = strategy
        elif strategy is not None:
            raise InputError(
                f"strategy is {strategy!r}. Give a Strategy, or a function that returns weights. Name a "
                'built-in policy as policy="wealth".'
            )
        kept = None if "oracle" in (keys.get("scenarios") or ()) else self.model
        return Setting(plain_keys(merged(own, keys)), kept if model is None else model, choose)

    @property
    def in_words(self) -> list[str]:
        """As arguments. Addresses are left out, as they may hold a password."""
        objects = {"scenario_model": self.model, "strategy": self.choose}
        shown = [
            f"{key}={value!r}" for key, value in self.keys.items() if key not in ("compute", "data", "notify")
        ]
        return [f"{key}={_name_of(each)}" for key, each in objects.items() if each is not None] + shown

    def named_beside(self, first: "Setting") -> "Setting":
        """A candidate without a name of its own goes by what sets it apart from the `first`."""
        apart = [each for each in self.in_words if each not in first.in_words]
        if not apart or self.keys.get("name") != first.keys.get("name"):
            return self
        return replace(self, keys={**self.keys, "name": ", ".join(apart).replace("'", "")[:60]})

    @contextmanager
    def loaded(self, overrides: Mapping[str, Any] | None = None) -> Iterator[Mandate]:
        keys = {"name": "study", **self.keys}
        with ExitStack() as entries:
            if self.choose is not None:
                name = _unused(_name_of(self.choose), POLICIES)
                policy = _OwnPolicy("", name, f"the strategy {name}", choose=self.choose)
                keys["policy"] = entries.enter_context(_entered(POLICIES, name, policy))
            if self.model is not None:
                # Scenario sets are reused by name, and the object may have changed since its last use.
                name, is_built = f"{_name_of(self.model)} {next(_uses)}", self._is_built
                kind = OracleKind("your own", lambda *past: self.model if is_built else self.model(*past))
                own: dict[str, Any] = dict(_AS_THEY_ARE) if is_built else {}
                own |= (
                    {"mean_uncertainty": False} if is_built and keys.get("horizon", 0) > FIRST_MONTHS else {}
                )
                oracle = entries.enter_context(_entered(ORACLES, name, kind))
                keys["scenarios"] = own | keys.get("scenarios", {}) | {"oracle": oracle}
            yield load_mandate(keys, overrides)

    @property
    def _is_built(self) -> bool:
        return hasattr(self.model, "sample") and not isinstance(self.model, type)

    def to_save(self) -> dict[str, Any]:
        """Raises `InputError` for an object that a mandate's file cannot name."""
        if self.choose is not None:
            raise InputError(
                f"The strategy {_name_of(self.choose)} exists only in this process, so no file can name it. "
                "Set a policy, or add yours to the catalogue as docs/architecture.md says."
            )
        if self.model is None:
            return dict(self.keys)
        module, name = getattr(self.model, "__module__", ""), _name_of(self.model)
        if (
            self._is_built
            or module == "__main__"
            or getattr(sys.modules.get(module), name, None) is not self.model
        ):
            raise InputError(
                f"The scenario model {name} exists only in this process, so no file can name it. Put its "
                "class in a module beside the mandate, and give the class as scenario_model."
            )
        return merged(dict(self.keys), {"scenarios": {"oracle": f"{module}:{name}"}})


def _name_of(given: object) -> str:
    return str(getattr(given, "__name__", type(given).__name__)).strip("<>")


def _unused(name: str, table: Mapping[str, Any]) -> str:
    return next(each for each in (f"{name}_{n}" if n > 1 else name for n in count(1)) if each not in table)


@contextmanager
def _entered(table: dict[str, Any], name: str, entry: object) -> Iterator[str]:
    table[name] = entry
    try:
        yield name
    finally:
        del table[name]
