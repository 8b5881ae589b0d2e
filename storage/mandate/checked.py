"""A mandate as a whole: the checks between its keys that need no market data, and its preset."""

from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, ValidationInfo, model_validator

from storage.mandate import values as v
from storage.mandate.households import check_household, with_defaults
from storage.mandate.idle import idle_keys
from storage.mandate.planning import check_plan
from storage.mandate.presets import FOR_ASSUMPTIONS, PRESETS, filled
from storage.mandate.schema import Keys
from storage.mandate.table import Table


class Mandate(Keys):
    """Keys that agree with each other, with the preset filled in. docs/mandate.md describes every key."""

    @model_validator(mode="after")
    def _sensible(self, info: ValidationInfo) -> Self:
        check_household(self, reads_tables=not (info.context or {}).get("recorded"))
        check_plan(self)
        if self.target is not None:
            v.check_target(self.target, self.horizon, "target")
        for target in self.sweep.targets or ():
            v.check_target(target, self.horizon, "one of sweep.targets")
        if self.floor is not None and not 0.25 <= self.floor <= 1:
            raise ValueError(
                f"floor is {self.floor:g}. Give the share of the starting wealth to keep, from 0.25 to 1: "
                "0.9 allows a loss of 10%."
            )
        if self.assets and len(set(self.assets)) < len(self.assets):
            twice = next(name for name in self.assets if self.assets.count(name) > 1)
            raise ValueError(f"assets names {twice!r} twice. Name each once.")
        saves_from_zero = not any(self.holdings.values()) and any(flow.amount > 0 for flow in self.cash_flows)
        if self.holdings and sum(self.holdings.values()) <= 0 and not saves_from_zero:
            raise ValueError(
                "the holdings do not sum to more than zero. Give each asset's value in money, or add "
                "[[cash_flows]] that pay in."
            )
        if self.book.cash_is_fund is not None and self.cash is None:
            raise ValueError('book.cash_is_fund needs the cash asset: add cash = "Cash", or remove it.')
        if self.start_wealth is not None and self.start is None:
            raise ValueError("start_wealth is the wealth on the start date. Add start, or remove it.")
        if self.limits.exempt_first_funding and self.cash is None:
            raise ValueError('limits.exempt_first_funding needs the cash asset: add cash = "Cash".')
        if self.cash in (*self.book.set_aside, *self.book.no_sell, *self.book.no_buy):
            raise ValueError(f"{self.cash!r} is the cash that settles trades. Take it out of [book].")
        if gone := [name for name in self.book.set_aside if (self.mix or {}).get(name)]:
            raise ValueError(
                f"mix holds {gone[0]!r}, which [book] sets aside. Give its weight to another asset."
            )
        if self.mix is None and "fixed_mix" in (self.policy, *self.other_policies):
            raise ValueError(
                'the policy "fixed_mix" needs its weights: add mix = { Stocks = 0.6, Bonds = 0.4 }.'
            )
        self._check_committee()
        return self

    def _check_committee(self) -> None:
        if self.mix is None and self.limits.go_by_the_mix:
            raise ValueError(
                f"limits.{'band' if self.limits.band else 'max_tracking_error'} is measured from the policy "
                "portfolio, and there is none. Add mix = { Stocks = 0.6, Bonds = 0.4 }."
            )
        funds = [each.asset for each in self.commitments]
        for number, name in enumerate(funds, 1):
            place = f"commitments[{number}].asset: {name!r}"
            if funds.count(name) > 1:
                raise ValueError(f"{place} has two commitments. Add them up, or make each fund an asset.")
            if name == self.cash:
                raise ValueError(f"{place} is the cash that pays the calls. Name the private fund.")
            if name in self.book.set_aside:
                raise ValueError(
                    f"{place} is set aside under [book], and a projection needs its returns. Make it an "
                    "asset, with a series of its own or a row in scenarios.assumptions. It is still never "
                    "traded."
                )

    @model_validator(mode="wrap")
    @classmethod
    def _with_preset(cls, given: Any, check: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        """A decision's terms are `recorded` in full, and are taken as they stand."""
        if not isinstance(given, dict) or (info.context or {}).get("recorded"):
            return check(given)
        plain = check(given := with_defaults(given))
        preset = PRESETS[plain.preset or "paper"]
        if plain.scenarios.assumptions:
            preset = filled(preset, FOR_ASSUMPTIONS)
        modelled = plain.scenarios.long_run_model
        modelled = preset.get("scenarios", {}).get("long_run_model", False) if modelled is None else modelled
        idle = idle_keys(plain, given.get("policy", preset.get("policy", plain.policy)), modelled)
        return check(filled(given, preset, idle)) if preset else plain


Table._top.append(Mandate)
