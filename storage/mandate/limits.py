"""A mandate's `[limits]`: the constraints on weights, turnover and risk."""

from typing import Annotated

from pydantic import Field

from storage.mandate import values as v
from storage.mandate.table import Name, Table


class Group(Table):
    """Bounds on the summed weight of some assets. Give one bound or both.

    ```toml
    [[limits.groups]]
    name = "risky"
    assets = ["Stocks", "Property"]
    max_weight = 0.7
    ```
    """

    name: Name
    """What reports call the limit."""
    assets: Annotated[list[str], Field(min_length=1)]
    """The group's members."""
    min_weight: v.Weight | None = None
    """The lower bound, as a share of wealth."""
    max_weight: v.Weight | None = None
    """The upper bound, as a share of wealth."""


class Linear(Table):
    """Bounds on coefficients · weights, such as a band on duration. Give one bound or both.

    ```toml
    [[limits.linear]]
    name = "duration"
    coefficients = { Bonds = 7 }
    high = 4
    ```
    """

    name: Name
    """What reports call the limit."""
    coefficients: Annotated[dict[str, v.Number], Field(min_length=1)]
    """The coefficient of each asset."""
    low: v.Level | None = None
    """The lower bound."""
    high: v.Level | None = None
    """The upper bound."""


class Limits(Table):
    """Constraints on the portfolio. Each is a share of wealth after trading, and holds on every path.

    A bound on a weight, a group or a linear limit may be a list, with one value for each month of the
    horizon. A shrinking horizon moves along the list; a receding one starts it anew each month.

    Limits that conflict are refused before any solve. The message names a smallest set that conflicts.

    ```toml
    [limits]
    max_weight = { Cash = 1, "*" = 0.6 }
    max_turnover = 0.2
    ```
    """

    min_weight: v.Weights = {}
    """Each asset's lowest weight. A negative value allows short selling down to it. Default: 0."""
    max_weight: v.Weights = {}
    """Each asset's highest weight."""
    max_turnover: Annotated[v.Number, Field(ge=0, le=3)] | None = None
    """A cap on this month's one-way turnover, ½ Σ |change in weight|."""
    exempt_first_funding: Annotated[bool, Field(strict=True)] = False
    """Whether a first decision that is at least 99% in `cash` is free of the turnover cap."""
    groups: list[Group] = []
    """Bounds on summed weights."""
    linear: list[Linear] = []
    """Bounds on other linear functions of the weights."""
    band: v.Bands | None = None
    """The tolerance band: how far each weight may be from `mix`."""
    max_tracking_error: Annotated[v.Risk, Field(gt=0)] | None = None
    """A cap on the annual tracking error against `mix`; see [risk limits](committee.md#risk-limits)."""
    max_cvar: v.Risk | None = None
    """A cap on the CVaR: the mean loss over the horizon on the worst paths."""
    cvar_level: v.Confidence | None = None
    """The CVaR's confidence level. The worst paths are the share 1 − `cvar_level`. Default: 0.95."""

    @property
    def go_by_the_mix(self) -> bool:
        return bool(self.band or self.max_tracking_error)
