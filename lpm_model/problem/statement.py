"""One allocation problem, checked: the scenarios, the target, the limits and the costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, as_floats, as_gains, spread
from lpm_model.errors import DataError, InputError, check_choice
from lpm_model.labels import by_asset, gains_by_asset, names_in
from lpm_model.problem.feasibility import check_limits
from lpm_model.problem.liabilities import Liabilities, as_survival
from lpm_model.problem.limits import Limits, Polytope
from lpm_model.problem.payments import Reserves, as_flows
from lpm_model.problem.risk import TailCap, Tracking, invested_in_all

MAX_COST = 0.2
SOLVERS = ("auto", "structured", "scs", "highs", "clarabel")
REACTIONS = ("assets", "portfolio")
TIE_BREAKS = ("middle", "safest")
SUMS_OF_MONEY = ("affine", "open_loop")  # the policies whose trades are that
ORDERS = "Give 0 (the probability of a shortfall), 1 (mean shortfall) or 2 (mean squared shortfall)."
_DWARFED = 200.0


@dataclass(frozen=True)
class Problem:
    """The data of problems (8) and (16)."""

    gains: Array  # g, (paths, periods, assets)
    target: float  # γ
    order: int  # ν
    holdings: Array  # x(0), in money
    polytope: Polytope  # 𝒳(k)
    costs: Array  # c, a fraction of the value traded, (assets,)
    ridge: float
    solver: str = "auto"
    reacts_to: str | None = None  # None leaves it to the policy
    tie_break: str = "middle"
    # Maximise the worst path's final gain, in place of minimising the LPM.
    worst_case: bool = False
    mix: Array | None = None  # the policy portfolio, which "fixed_mix" holds, (assets,)
    reluctance: float = 0.0  # the turnover penalty, added to every cost while a plan is fitted
    auto_prefers: str = "affine"  # where the limits leave room
    flows: Array | None = None  # cash flows in money, the last at the end, (1 or paths, periods + 1)
    upside: float = 0.0  # the weight of the mean final gain
    steps: tuple[int, ...] = ()  # the months of each period; if none are given, one each
    # How far each path may pass the limits at each stage, as a share of w(0), (paths, periods).
    leeway: Array | None = None
    keep: Array | None = None  # weights that a fixed mix stays at today, between two of its steps
    lean: bool = True  # False makes the structured solver take the steps of release 0.1.0
    reserves: Reserves | None = None  # for withdrawals between stages, which the wealth policy heeds
    unit: float = 1.0  # the multiple of the holdings' sum that solvers count money in
    liabilities: Liabilities | None = None  # `flows` are then only their projection
    survival: Array | None = None  # where `flows` are all the liabilities: see `solve`
    tracking: Tracking | None = None  # with its limit
    tail: TailCap | None = None
    # For the wealth policy in place of `tail`: a final gain, and the weight of each unit that is lacking
    # below it.
    tail_penalty: tuple[float, float] = (0.0, 0.0)

    @property
    def has_states(self) -> bool:
        """Whether the cash flows depend on the path, by a spending rule or a death."""
        return self.liabilities is not None and self.liabilities.depend_on_path

    @property
    def invested(self) -> float:
        """The wealth after today's cash flow, as a share of w(0)."""
        return 1 / self.unit + (0.0 if self.flows is None else float(self.flows[0, 0]) / self.wealth)

    @property
    def pays_out(self) -> bool:
        """Whether money leaves at any later stage."""
        return bool(self.reserves) or (self.flows is not None and bool((self.flows[:, 1:] < 0).any()))

    @property
    def wealth(self) -> float:
        """w(0)."""
        return float(self.holdings.sum()) * self.unit

    @property
    def start(self) -> Array:
        """x(0) / w(0). Solvers count money in units of w(0)."""
        return self.holdings / self.wealth

    @property
    def weights(self) -> Array:
        """Today's, before trading."""
        return self.holdings / float(self.holdings.sum())

    @property
    def size(self) -> float:
        """What later contributions come to, as a multiple of w(0), if they dwarf it; or else 1."""
        paid_in = 0.0 if self.flows is None else float(self.flows.mean(axis=0).clip(0).sum()) / self.wealth
        return paid_in if paid_in > _DWARFED else 1.0

    def counted_in(self, unit: float) -> "Problem":
        """The same problem, with money counted in a multiple of w(0). Its objective is over `unit` ** ν."""
        return replace(
            self,
            unit=unit,
            target=self.target / unit,
            upside=self.upside / unit ** (self.order - 1),
            ridge=self.ridge * unit ** (2 - self.order),
            leeway=None if self.leeway is None else self.leeway / unit,
            tail=self.tail and replace(self.tail, limit=self.tail.limit / unit, base=self.tail.base / unit),
        )

    @cached_property
    def mean_gains(self) -> Array:
        """ḡ(1..T), (periods, assets)."""
        return self.gains.mean(axis=0)


def make_problem(
    gains: ArrayLike,
    target: float,
    order: int = 1,
    holdings: ArrayLike | None = None,
    limits: Limits | None = None,
    costs: ArrayLike | None = None,
    ridge: float = 0.0,
    assets: Sequence[str] | None = None,
    solver: str = "auto",
    reacts_to: str | None = None,
    tie_break: str = "middle",
    mix: ArrayLike | None = None,
    reluctance: float = 0.0,
    auto_prefers: str = "affine",
    cash_flows: ArrayLike | None = None,
    upside: float = 0.0,
    steps: Sequence[int] | None = None,
    survival: ArrayLike | None = None,
) -> Problem:
    """Check a caller's arguments, and that the limits can be met. `solve` describes each."""
    check_choice("solver", solver, SOLVERS)
    check_choice("tie_break", tie_break, TIE_BREAKS)
    check_choice("auto_prefers", auto_prefers, SUMS_OF_MONEY)
    if reacts_to is not None:
        check_choice("reacts_to", reacts_to, REACTIONS)
    limits = limits or Limits()
    labelled = {"holdings": holdings, "costs": costs, "mix": mix} | limits.by_asset
    named = names_in(gains, labelled) if assets is None else tuple(assets)
    scenarios = as_gains(gains_by_asset(gains, named))
    paths, periods, count = scenarios.shape
    names = named if named or assets is not None else tuple(f"asset {j}" for j in range(count))
    if len(names) != count:
        source = "the labels of the arguments have" if assets is None else "assets has"
        raise InputError(f"{source} {len(names)} names, and gains has {count} assets. Give one name each.")
    holdings, costs, mix = (by_asset(labelled[key], names, key) for key in ("holdings", "costs", "mix"))
    flows = None if cash_flows is None else as_flows(cash_flows, paths, periods)
    # With cash flows a target of zero has a meaning: that the money lasts.
    if not isinstance(target, Real) or not (0 < float(target) < np.inf or (flows is not None and not target)):
        raise InputError(f"target is {target!r}. Give the gross gain over the horizon: 1.08 means +8%.")
    if order not in (0, 1, 2):
        raise InputError(f"order is {order!r}. {ORDERS}")
    if not 0 <= ridge < np.inf:
        raise InputError(f"ridge is {ridge!r}. Give zero or a positive number.")
    if not 0 <= reluctance <= MAX_COST:
        raise InputError(f"reluctance is {reluctance!r}. Give 0 to {MAX_COST}: 0.001 is 10 bp.")
    if not isinstance(upside, Real) or not 0 <= float(upside) < np.inf:
        raise InputError(f"upside is {upside!r}. Give zero or a positive weight, such as 0.1.")
    months = () if steps is None else tuple(steps)
    if steps is not None and (
        len(months) != periods or not all(isinstance(m, Integral) and m > 0 for m in months)
    ):
        raise InputError(f"steps is {steps!r}. Give a whole number of months for each of {periods} periods.")
    start = np.full(count, 1 / count) if holdings is None else as_floats(holdings, "holdings").copy()
    if start.shape != (count,) or not np.isfinite(start).all():
        raise DataError(f"holdings must be {count} finite amounts of money, one for each asset of gains.")
    if start.sum() <= 0:
        raise DataError(f"holdings sum to {start.sum():g}. There must be some wealth to allocate.")
    if flows is not None and start.sum() + flows[0, 0] <= 0:
        raise DataError(
            f"cash_flows pays out {-flows[0, 0]:g} today, and holdings sum to {start.sum():g}. There must be "
            "some wealth left to allocate."
        )
    rates = spread(0.0 if costs is None else costs, (count,), "costs", "one number, or one per asset")
    if rates.min() < 0 or rates.max() > MAX_COST:
        raise InputError(
            f"costs must lie between 0 and {MAX_COST}, as a fraction of the value traded: 0.001 is 10 bp."
        )
    polytope = limits.polytope(periods, names)
    check_limits(polytope, start / start.sum())
    alive = None if survival is None else as_survival(survival, periods)
    liabilities = None if alive is None else Liabilities.plain(flows, months or (1,) * periods, alive, paths)
    policy_mix = None if mix is None else _as_mix(mix, count)
    return Problem(
        scenarios,
        float(target),
        int(order),
        start,
        polytope,
        rates,
        float(ridge),
        solver,
        reacts_to,
        tie_break,
        mix=policy_mix,
        reluctance=float(reluctance),
        auto_prefers=auto_prefers,
        flows=flows if flows is not None and flows.any() else None,
        upside=float(upside),
        steps=tuple(map(int, months)),
        liabilities=liabilities,
        survival=alive,
        tracking=_tracking(limits, scenarios[:, 0], months[0] if months else 1, policy_mix),
        tail=_tail(limits, invested_in_all(flows, float(start.sum()))),
    )


def _as_mix(mix: ArrayLike, count: int) -> Array:
    weights = as_floats(mix, "mix")
    if weights.shape != (count,) or not abs(weights.sum() - 1) < 1e-6:
        raise InputError(f"mix must be {count} weights that sum to 1, one for each asset of gains.")
    return weights / weights.sum()


def _tracking(limits: Limits, gains: Array, months: int, mix: Array | None) -> Tracking | None:
    if (limit := limits.max_tracking_error) is None:
        return None
    if not 0 < limit < np.inf:
        raise InputError(f"max_tracking_error is {limit!r}. Give a positive deviation a year: 0.02 is 2%.")
    if mix is None:
        raise InputError("max_tracking_error is measured against the policy portfolio. Give mix.")
    return Tracking.of(gains, months, mix, limit)


def _tail(limits: Limits, base: float) -> TailCap | None:
    if not 0 < limits.cvar_level < 1:
        raise InputError(f"cvar_level is {limits.cvar_level!r}. Give a probability, such as 0.95.")
    if limits.max_cvar is not None and not np.isfinite(limits.max_cvar):
        raise InputError(f"max_cvar is {limits.max_cvar!r}. Give a loss, as a share of wealth: 0.12 is 12%.")
    return None if limits.max_cvar is None else TailCap(limits.max_cvar, limits.cvar_level, base)
