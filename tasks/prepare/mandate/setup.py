"""Binding a mandate to the data: its keys become the model's objects, and all that is wrong is refused."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from lpm_model.arrays import check_size
from lpm_model.errors import InputError
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.matching import check_matchable
from lpm_model.policies.auto import Choice
from lpm_model.portfolio.engine import looking_ahead, opening_state
from lpm_model.portfolio.planning import auto_choice
from lpm_model.portfolio.scoring import Scoring
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem.feasibility import inner_weights
from lpm_model.solvers.sizing import check_memory
from storage.mandate import Mandate
from storage.mandate.schema import DECADES
from storage.market.access import Location
from tasks.prepare.mandate.account import Account, Timeline, account_of, timeline_of
from tasks.prepare.mandate.assets import find_data
from tasks.prepare.mandate.calendar import Calendar, People
from tasks.prepare.mandate.limits import broken_by
from tasks.prepare.mandate.strategy import strategy_of
from tasks.prepare.market.data import MarketData
from tasks.prepare.market.dates import stopped
from tasks.prepare.market.indexes import gain_so_far
from tasks.prepare.market.recipe import ScenarioSource, typed_stress

# Cash flows of less than this share of wealth over a horizon are paid, and change no default.
_MATERIAL = 0.001


@dataclass(frozen=True)
class Setup:
    """A mandate's parts. A flow hands each step those that it needs."""

    mandate: Mandate  # as it was written: for the record, for descriptions, and for a command's own table
    data: MarketData
    scenarios: ScenarioSource
    strategy: Strategy
    scoring: Scoring
    calendar: Calendar
    account: Account
    timeline: Timeline

    @property
    def is_monthly(self) -> bool:
        """Whether it trades every month, for ten years at most."""
        terms = self.strategy.terms
        return terms.step_months == 1 and terms.horizon.months <= DECADES

    @property
    def long_term(self) -> bool:
        """Whether it has a long-horizon plan's defaults, which docs/planning.md lists."""
        return self.strategy.method.long_term

    def sized(self, wealth: float) -> "Setup":
        """With the defaults that suit its horizon, its goal and its cash flows beside this wealth."""
        material = (
            bool(self.calendar.spending) or self.calendar.size(self.mandate.horizon) >= _MATERIAL * wealth
        )
        return self.with_defaults(material or not self.is_monthly or self.mandate.target is None)

    def with_defaults(self, long_term: bool) -> "Setup":
        strategy = replace(self.strategy, method=replace(self.strategy.method, long_term=long_term))
        return replace(self, strategy=strategy, scenarios=replace(self.scenarios, long_term=long_term))

    @cached_property
    def expected_choice(self) -> Choice:
        """What "auto" will choose in the first month, for the mandate's own holdings."""
        terms, day = self.strategy.terms, self.timeline.start or date.today()
        cash_flows = self.calendar.over(day, terms.horizon.months)
        state = opening_state(day, self.account.holdings, cash_flows, terms)
        sized = state.available > 0 and (self.account.stated or self.calendar.spending or cash_flows.lives)
        return auto_choice(looking_ahead(state, cash_flows, terms) if sized else state, self.strategy)

    @cached_property
    def limits_against_the_mix(self) -> list[str]:
        mix = self.strategy.mix
        return [] if mix is None else broken_by(mix, self.mandate, self.data.columns)

    def expected_policy(self, policy: str) -> str:
        return self.expected_choice.policy if policy == "auto" else policy


def setup_of(mandate: Mandate, data: MarketData) -> Setup:
    slots = mandate.schedule.slots if "cron" in mandate.schedule.model_fields_set else None
    account, strategy = account_of(mandate, data), strategy_of(mandate, data.columns)
    recedes, months = mandate.mode == "receding" or mandate.start is None, mandate.horizon
    calendar = Calendar(
        mandate.cash_flows,
        mandate.start,
        mandate.prices,
        slots,
        spending=mandate.spending,
        people=People(mandate.lives, mandate.first_age, mandate.retirement_age),
        years_left=lambda year: (months - (0 if recedes else 12 * year % months)) / 12,
        index_gain=lambda name, first, last: gain_so_far(data, name, first, last, []),
        commitments=list(zip(strategy.terms.illiquid, mandate.commitments, strict=True)),
    )
    indexes = tuple(dict.fromkeys(filter(None, (*calendar.indexes, mandate.relative_to))))
    return Setup(
        mandate=mandate,
        data=data,
        scenarios=ScenarioSource(data, mandate.scenarios, mandate.cash_rate, mandate.step_months, indexes),
        strategy=strategy,
        scoring=Scoring(
            mandate.validation.paths, mandate.plans_ahead, resolving=bool(mandate.validation.resolving)
        ),
        calendar=calendar,
        account=account,
        timeline=timeline_of(mandate),
    ).sized(float(account.holdings.sum()))


def bind(mandate: Mandate, market_file: Location, version: int | None = None) -> Setup:
    """The mandate at a version of the data, by default the latest.

    Raises:
        InputError: For whatever is wrong with it on any date.
    """
    data, given = find_data(mandate, market_file, version), mandate.scenarios
    periods, width = mandate.horizon // mandate.step_months, len(data.columns.names)
    if data.supplied is None:
        for paths in (given.paths, mandate.validation.paths):
            check_size(paths, periods, width)
        _ = data.beside
    kind = ORACLES.get(given.oracle)
    if given.sampling == "matched" and not (kind and kind.independent):
        check_matchable(periods, width)
    setup, _ = setup_of(mandate, data), data.rates
    for key in ("views", "proxies", "exposures", "unsmooth"):
        data.columns.by_column(dict.fromkeys(getattr(given, key) or ()), None, f"scenarios.{key}")
    for stress in given.stress:
        if stress.returns is not None:
            typed_stress(data, stress)
    if mandate.limits.go_by_the_mix or mandate.limits.max_cvar is not None:
        refuse_broken_mix(setup)  # without these keys a mandate may be a released one, and gets a warning
    for stage, faces in enumerate(setup.strategy.terms.polytope(mandate.horizon).faces):
        inner_weights(faces, stage * mandate.step_months)
    if setup.long_term and data.supplied is None:
        check_policies(setup, given.paths)
    return setup


def refuse_broken_mix(setup: Setup) -> None:
    if broken := setup.limits_against_the_mix:
        raise InputError(
            f"{setup.mandate.place}: mix breaks the mandate's own limits: {'; '.join(broken[:6])}. Change "
            "the policy portfolio, or loosen them."
        )


def check_policies(setup: Setup, paths: int) -> None:
    """Refuse any of the mandate's policies that would not fit in memory."""
    terms, method = setup.strategy.terms, setup.strategy.method
    polytope, costs = terms.polytope(terms.horizon.months), terms.costs + method.turnover_penalty
    for policy in (setup.strategy.policy, *setup.mandate.other_policies):
        reacts_to = method.reacts_to or ("portfolio" if policy == "auto" else None)
        check_memory(paths, polytope, costs, setup.expected_policy(policy), reacts_to)


def stopped_funds(setup: Setup, as_of: date) -> list[str]:
    """The assets that may not be held, and whose prices have stopped. They need no look-back to be sold."""
    mandate, columns = setup.mandate, setup.data.columns
    caps = columns.by_asset(mandate.limits.max_weight, None, "limits.max_weight")
    barred = [name for name, cap in zip(columns.assets, caps, strict=True) if cap == 0]
    sellable = [name for name in barred if name not in (*mandate.book.no_sell, mandate.cash)]
    return stopped(setup.data, sellable, as_of)


def without_stopped_funds(setup: Setup, as_of: date) -> Setup:
    """A fund with a maximum weight of 0 and no more prices is closed. The decision's terms then say so."""
    mandate, data = setup.mandate, setup.data
    closed = stopped_funds(setup, as_of) if data.supplied is None else []
    if not closed or len(closed) == len(data.columns.assets):
        return setup
    rules = mandate.book.model_copy(update={"closed": [*mandate.book.closed, *closed]})
    return bind(mandate.model_copy(update={"book": rules}), data.market.path, data.version)
