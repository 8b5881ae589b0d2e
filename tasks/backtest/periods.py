"""A backtest on quarterly or yearly assets trades only when their prices are known."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from math import lcm

from lpm_model.errors import InputError
from lpm_model.notices import Notice
from storage.market.chain import Chain
from storage.months import add_months
from tasks.prepare.mandate.setup import Setup


def _coarsest(setup: Setup) -> Chain | None:
    chain = max(setup.data.snapshot.chains, key=lambda each: each.months)
    return chain if chain.months > 1 else None


def in_whole_periods(setup: Setup) -> tuple[Setup, tuple[str, ...]]:
    """With its steps and its decisions a whole number of those periods apart; and a notice of that."""
    if (chain := _coarsest(setup)) is None:
        return setup, ()
    mandate, given = setup.mandate, setup.mandate.backtest
    step, every = lcm(mandate.step_months, chain.months), lcm(given.decide_every, chain.months)
    for key, months, unit in (
        ("horizon", mandate.horizon, step),
        ("backtest.months", given.months or 0, chain.months),
    ):
        if months % unit:
            raise InputError(
                f"{mandate.place}: {chain.name!r} has {chain.frequency} data, so a backtest moves {unit} "
                f"months at a time. Make {key} a multiple of {unit}."
            )
    text = (
        f"{chain.name!r} has {chain.frequency} data, so the backtest decides every {every} months. Each "
        "return is spread evenly over its months, which hides the drawdowns within them."
    )
    changed = {"step_months": step, "backtest": given.model_copy(update={"decide_every": every})}
    return replace(
        setup,
        mandate=mandate.model_copy(update=changed),
        scenarios=replace(setup.scenarios, step_months=step),
        strategy=replace(setup.strategy, terms=replace(setup.strategy.terms, step_months=step)),
    ), (Notice("backtest_in_periods", text, asset=chain.name, months=every),)


def check_starts(setup: Setup, starts: Iterable[date]) -> None:
    """A start within a period would trade at a price that nobody knew."""
    if chain := _coarsest(setup):
        for start in starts:
            if late := (12 * (start.year - 1970) + start.month - 2 - chain.last_month) % chain.months:
                raise InputError(
                    f"{setup.mandate.place}: {chain.name!r} has {chain.frequency} data, and no price for a "
                    f"start on {start}. Start when a period does, as on "
                    f"{add_months(start.replace(day=1), -late)}."
                )
