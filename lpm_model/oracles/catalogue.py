"""Every scenario model, by the name that a mandate gives it, and building one from a look-back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any

from lpm_model.arrays import Array
from lpm_model.errors import InputError, LpmError
from lpm_model.oracles.bootstrap import BlockBootstrap, Bootstrap
from lpm_model.oracles.coarse import InMonths
from lpm_model.oracles.filtered import FilteredBootstrap
from lpm_model.oracles.parametric import Parametric
from lpm_model.oracles.protocol import Oracle


@dataclass(frozen=True)
class OracleKind:
    phrase: str  # its name in words
    build: Callable[..., Oracle] | None  # takes (history, steps_per_year, **options); None needs no history
    options: Mapping[str, Any] = field(default_factory=dict)  # its keys in [scenarios], with their defaults
    takes_names: bool = False  # `build` also takes `assets`, to name them in its notes
    own_volatility: bool = False  # it starts from today's volatility by itself
    independent: bool = False  # no month depends on another


def _fixed_blocks(history: Array, steps_per_year: int, block: float | None = None) -> Oracle:
    return BlockBootstrap(history, steps_per_year, block, stationary=False)


ORACLES = {
    "bootstrap": OracleKind("past dates, drawn one at a time", Bootstrap, independent=True),
    "stationary": OracleKind("runs of past dates, of random length", BlockBootstrap, {"block": None}),
    "block": OracleKind("runs of past dates, of fixed length", _fixed_blocks, {"block": None}),
    "filtered": OracleKind(
        "past shocks at today's volatility", FilteredBootstrap, takes_names=True, own_volatility=True
    ),
    "normal": OracleKind("normal log gains", Parametric, independent=True),
    "student_t": OracleKind("Student-t log gains", Parametric, {"degrees_of_freedom": 5.0}, independent=True),
    "file": OracleKind("the mandate's own paths", None),
}


def module_file(name: str) -> str | None:
    """Where Python finds the module of "module:callable", or of "module". None if it does not."""
    try:
        spec = find_spec(name.partition(":")[0])
    except (ImportError, ValueError):
        return None
    return spec.origin if spec else None


def build_oracle(
    name: str, history: Array, steps_per_year: int, assets: Sequence[str], options: Mapping[str, Any]
) -> Oracle:
    """`name` is in `ORACLES`, or is the user's own "module:callable"."""
    if (kind := ORACLES.get(name)) and kind.build:
        names = {"assets": assets} if kind.takes_names else {}
        if steps_per_year < 12:
            return InMonths(kind.build(history, 12, **options, **names), history, 12 // steps_per_year)
        return kind.build(history, steps_per_year, **options, **names)
    try:
        oracle: Oracle = resolve_name(name)(history, steps_per_year, **options)
    except LpmError:
        raise
    except Exception as error:
        raise InputError(
            f"The scenario model {name!r} could not be built ({error!r}). It must be installed or lie beside "
            "the mandate, and take (history, steps_per_year, **options)."
        ) from error
    return oracle
