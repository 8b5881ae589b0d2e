"""A mandate's `[sweep]`, `[backtest]` and `[compute]`: what is run, and where."""

from typing import Annotated

from pydantic import AfterValidator, Field

from lpm_model.policies.catalogue import POLICIES
from storage.mandate import values as v
from storage.mandate.table import Name, Table

Policy = Annotated[str, AfterValidator(v.one_of(POLICIES))]
Policies = Annotated[list[Policy], v.FLAT, v.UNIQUE, Field(min_length=1)]
Mode = Annotated[str, AfterValidator(v.one_of(("shrinking", "receding")))]
TargetRule = Annotated[str, AfterValidator(v.one_of(("paper", "remaining")))]


class Sweep(Table):
    """The grid that `lpm sweep` solves. Its options of the same names override these keys.

    A list may hold ranges: `"2009-01-01..2011-01-01/12"` steps by months, and `"1.0..1.2/0.02"` by the number
    given.

    ```toml
    [sweep]
    dates = ["2009-01-01..2011-01-01/12"]
    targets = ["1.0..1.2/0.02"]
    orders = [1, 2]
    ```
    """

    dates: v.Dates | None = None
    """The decision dates. Default: the day after the data ends."""
    targets: v.Targets | None = None
    """The targets, as gross gains. The default 11 run from the highest that one asset meets on every path
    to a little past the best mean, on the last date. Default: 11 targets; the mandate's own for a
    long-horizon plan, or if the cash flows or the upside are varied."""
    orders: Annotated[list[v.Order], v.FLAT, v.UNIQUE, Field(min_length=1)] | None = None
    """The orders of the LPM. Default: the mandate's."""
    policies: Policies | None = None
    """The policies. Default: the mandate's."""
    payments: v.Scales | None = None
    """Multiples of the spending or saving; see [how much can be
    spent](planning.md#how-much-can-be-spent). Default: 0.5 to 1.5, if `confidence` or `vary` is given."""
    upsides: v.Upsides | None = None
    """Values of `upside`, for [the price of safety](method.md#the-price-of-safety)."""
    confidence: v.Confidence | None = None
    """The probability of success that the largest spending, or the least saving, must have. Default: 0.9."""
    vary: Annotated[str, AfterValidator(v.one_of(("spending", "saving")))] | None = None
    """Which cash flows `payments` multiplies. Default: `"spending"`, if there is any."""
    cash_flow: Name | None = None
    """The name of the one cash flow that is varied."""
    rates: v.Numbers | None = None
    """Spending rates to set [side by side](spending.md#sweeps)."""
    retirement_ages: v.Numbers | None = None
    """Retirement ages to set side by side."""
    rules: v.Rules | None = None
    """Spending rules to set side by side. An entry is a rule's name, or a table of the `[spending]` keys
    that differ."""
    keep_dates: Annotated[bool, Field(strict=True)] = False
    """Whether cash flows [keep their dates](planning.md#sweeps-and-backtests) when a plan begins after
    `start`."""


class Backtest(Table):
    """The runs that `lpm backtest` makes. Its options of the same names override these keys.

    ```toml
    [backtest]
    starts = ["2009-01-01..2011-01-01/12"]
    policies = ["affine", "wealth"]
    ```
    """

    starts: v.Dates | None = None
    """The first day of each run. The list may hold ranges, as a sweep's dates may. Default: the last
    three Januaries that fit."""
    policies: Policies | None = None
    """The policies to run. 1/n and the [benchmarks](reports.md#benchmarks-and-forecasts) are always
    added. Default: the mandate's."""
    mode: Mode | None = None
    """`mode`, for the backtest alone. Default: the mandate's."""
    target_rule: TargetRule | None = None
    """`target_rule`, for the backtest alone. Default: the mandate's."""
    months: Annotated[v.Count, Field(ge=1, le=1200)] | None = None
    """The length of each run. It is judged against γ^(months / horizon). Default: the horizon."""
    draws: Annotated[v.Count, Field(ge=2, le=1_000_000)] = 200
    """N_out, the number of out-of-sample outcomes that are simulated for each month."""
    decide_every: Annotated[v.Count, Field(ge=1, le=120)] = 1
    """The [months between decisions](planning.md#sweeps-and-backtests). Above 1 it needs cash flows,
    `target_wealth`, longer steps or a horizon of over ten years."""
    log_months: bool | None = None
    """Whether every month's solves are logged as [runs in MLflow](tracking.md). Default: `true` up to 60
    months in all."""
    keep_dates: Annotated[bool, Field(strict=True)] = False
    """Whether cash flows [keep their dates](planning.md#sweeps-and-backtests) when a run begins after
    `start`."""


class Compute(Table):
    """Where solves run, and what they may use. [Operations](operations.md) explains it.

    ```toml
    [compute]
    workers = 4
    memory_gb = 8
    ```
    """

    workers: Annotated[v.Count, Field(ge=1)] | None = None
    """The number of solves that run at once. Default: one for each core."""
    memory_gb: Annotated[v.Number, Field(gt=0)] | None = None
    """The memory that the solves of one process may use together. A container's limit and a ulimit count.
    Default: 70% of what is free."""
    dask: str | None = None
    """The address of a Dask scheduler to solve on."""
    dask_wait_seconds: Annotated[v.Number, Field(gt=0, le=1e6)] = 60.0
    """How long a run waits while Dask has no worker."""
    scenario_store: str | None = None
    """A shared folder or an fsspec URL for scenario sets, and for a backtest's supplied paths. Default:
    the workspace."""
