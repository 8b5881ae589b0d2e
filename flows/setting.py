"""A mandate bound to the market data: its names become positions, and its keys become a solve's request.

Sweeps, backtests and monthly rebalancing all make their requests here, so they decide alike.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from flows.mandate import Mandate, schema
from flows.mandate.values import ByMonth, add_months
from lpm_model.arrays import Array, check_size
from lpm_model.errors import DataError, InputError, suggest
from lpm_model.feasibility import inner_weights
from lpm_model.horizon import Horizon
from lpm_model.limits import Group, Limits, Linear
from lpm_model.oracles import Stress
from lpm_model.oracles.recipe import Recipe
from storage.decisions import Situation
from storage.market import Market, Snapshot
from storage.readers import read_paths
from storage.scenarios import digest
from tasks.solve import Request

_DEFAULT_DEGREES_OF_FREEDOM = 5.0


@dataclass(frozen=True)
class Setting:
    mandate: Mandate
    assets: tuple[str, ...]
    market: Market
    data_version: int
    supplied: Array | None  # the user's own paths, for the oracle "file"

    @classmethod
    def open(cls, mandate: Mandate, market_file: Path, version: int | None = None) -> "Setting":
        """Bind the mandate, and check all of it that does not depend on a date."""
        market, supplied = Market(market_file), None
        version = market.version() if version is None else version
        if mandate.scenarios.file is None:
            assets = tuple(mandate.assets or (span.name for span in market.assets(version)))
        else:
            names, gains = read_paths(Path(mandate.scenarios.file))
            assets = tuple(mandate.assets or names)
            _check_names(assets, names, f"{mandate.place}: assets", f"in {mandate.scenarios.file}")
            supplied = np.ascontiguousarray(gains[:, :, [names.index(asset) for asset in assets]])
        setting = cls(mandate, assets, market, version, supplied)
        setting._check()
        return setting

    def _check(self) -> None:
        mandate = self.mandate
        if self.supplied is None:
            _ = self.snapshot
            for paths in (mandate.scenarios.paths, mandate.validation.paths):
                check_size(paths, mandate.horizon, len(self.assets))
        _ = self.holdings, self.costs, self.by_asset(mandate.scenarios.views, 0.0, "scenarios.views")
        for stress in mandate.scenarios.stress:
            if stress.returns is not None:
                self._typed_stress(stress)
        polytope = self.limits(0, mandate.horizon).polytope(mandate.horizon, self.assets)
        for stage, faces in enumerate(polytope.faces):
            inner_weights(faces, stage)

    @cached_property
    def snapshot(self) -> Snapshot:
        return self.market.snapshot(self.assets, self.data_version)

    @cached_property
    def frequency(self) -> str:
        monthly_data = "monthly" in self.snapshot.frequencies.values()
        return self.mandate.scenarios.frequency or ("monthly" if monthly_data else "weekly")

    @property
    def lookback(self) -> int:
        return self.mandate.scenarios.lookback or schema.DEFAULT_LOOKBACK[self.frequency]

    def latest_date(self) -> date:
        """The day after the last one that every asset has."""
        if not self.data_version:
            return date.today()
        return min(self.snapshot.last_dates(date(9999, 1, 1)).values()) + timedelta(days=1)

    def recent_starts(self, months: int, count: int) -> list[date]:
        """The latest first days of January that have a whole look-back before and `months` of data after."""
        year = add_months(self.latest_date(), -months).year
        starts = [date(year - back, 1, 1) for back in reversed(range(count))]
        needed = self.lookback if self.supplied is None else 0
        return [day for day in starts if self.snapshot.available(day, self.frequency) >= needed] or starts[
            -1:
        ]

    def by_asset(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        """A table's values in the order of the assets. "*" stands for those that it does not name."""
        _check_names(
            table.keys() - {"*"}, self.assets, f"{self.mandate.place}: {key}", "among the mandate's assets"
        )
        return [table.get(asset, table.get("*", default)) for asset in self.assets]

    @cached_property
    def holdings(self) -> Array:
        """The mandate's holdings; without any, one unit of money spread evenly."""
        given = self.mandate.holdings or {"*": 1 / len(self.assets)}
        return np.array(self.by_asset(given, 0.0, "holdings"))

    @cached_property
    def costs(self) -> Array:
        return np.array(self.by_asset(self.mandate.costs_bp, 0.0, "costs_bp")) / 1e4

    def limits(self, first: int, periods: int) -> Limits:
        """The limits of `periods` months, from month `first` of the horizon."""
        given, horizon = self.mandate.limits, self.mandate.horizon

        def by_month(value: ByMonth | None, default: float, key: str) -> Array:
            if isinstance(value, list) and len(value) != horizon:
                raise InputError(
                    f"{self.mandate.place}: limits.{key} lists {len(value)} values. Give one number, "
                    f"or one for each of the horizon's {horizon} months."
                )
            return np.full(horizon, default if value is None else value, dtype=float)[first : first + periods]

        def weights(key: str, default: float) -> Array:
            values = self.by_asset(getattr(given, key), default, f"limits.{key}")
            return np.column_stack([by_month(value, default, key) for value in values])

        def band(low: ByMonth | None, high: ByMonth | None, key: str) -> tuple[Array, Array]:
            if low is None and high is None:
                raise InputError(
                    f"{self.mandate.place}: limits.{key} has no bound. Give it one, or remove it."
                )
            return by_month(low, -np.inf, key), by_month(high, np.inf, key)

        groups, linear = [], []
        for group in given.groups:
            key = f"groups {group.name!r}"
            self.by_asset(dict.fromkeys(group.assets), None, f"limits.{key}")
            groups.append(Group(group.name, group.assets, *band(group.min_weight, group.max_weight, key)))
        for row in given.linear:
            key = f"linear {row.name!r}"
            coefficients = self.by_asset(row.coefficients, 0.0, f"limits.{key}")
            linear.append(Linear(row.name, coefficients, *band(row.low, row.high, key)))
        return Limits(
            weights("min_weight", 0.0), weights("max_weight", np.inf), groups, linear, given.max_turnover
        )

    def check_fresh(self, as_of: date) -> None:
        """Refuse to decide on data that stops well before the date."""
        frequencies = self.snapshot.frequencies
        for asset, last in sorted(self.snapshot.last_dates(as_of).items(), key=lambda item: item[1]):
            allowed = self.mandate.data.max_age_days or schema.MAX_AGE_DAYS[frequencies[asset]]
            if (as_of - last).days > allowed:
                raise DataError(
                    f"The data is stale for {as_of}: {asset!r} was last seen on {last}, "
                    f"{(as_of - last).days} days before, and {allowed} are allowed. Ingest newer data, "
                    f"choose the date {last + timedelta(days=1)}, or raise data.max_age_days."
                )

    def recipe(self, as_of: date, periods: int, check_age: bool = True) -> Recipe:
        """All that the scenarios of a decision on `as_of` depend on. It sees only returns before that day."""
        given, history = self.mandate.scenarios, None
        if self.supplied is None:
            if check_age:
                self.check_fresh(as_of)
            seen = self.snapshot.history(as_of, self.frequency, self.lookback)
            history, fingerprint = seen.gains, seen.fingerprint
            span = f"{len(seen.dates)} {self.frequency} returns, {seen.dates[0]} to {seen.dates[-1]}"
        else:
            span, fingerprint = f"{len(self.supplied):,} supplied paths", digest(self.supplied)
        options = dict(given.options)
        if given.block is not None:
            options["block"] = given.block
        if given.oracle == "student_t":
            options["degrees_of_freedom"] = given.degrees_of_freedom or _DEFAULT_DEGREES_OF_FREEDOM
        known = [stress for stress in given.stress if stress not in self.stresses_ahead(as_of)]
        views = zip(self.assets, self.by_asset(given.views, None, "scenarios.views"), strict=True)
        return Recipe(
            as_of=as_of,
            assets=self.assets,
            paths=given.paths,
            periods=periods,
            seed=given.seed,
            oracle=given.oracle,
            steps_per_year=given.weeks_per_year if history is not None and self.frequency == "weekly" else 12,
            history=history,
            data_span=span,
            data_fingerprint=fingerprint,
            options=options,
            stresses=tuple(
                self._cut_stress(each) if each.period else self._typed_stress(each) for each in known
            ),
            views={asset: view for asset, view in views if view is not None},
        )

    def stresses_ahead(self, as_of: date) -> list[schema.Stress]:
        """The stresses cut from months that were not over on `as_of`. Using them would be hindsight."""
        stresses = self.mandate.scenarios.stress
        return [each for each in stresses if each.period and add_months(each.months()[-1], 1) > as_of]

    def _cut_stress(self, stress: schema.Stress) -> Stress:
        try:
            gains = [self.snapshot.growth(month, add_months(month, 1)) for month in stress.months()]
        except DataError as error:
            raise DataError(f"{self.mandate.place}: the stress {stress.name!r}: {error}") from None
        return Stress(stress.name, np.array(gains), stress.probability)

    def _typed_stress(self, stress: schema.Stress) -> Stress:
        key = f"the stress {stress.name!r}"
        columns = self.by_asset(stress.returns or {}, None, key)
        if None in columns:
            raise InputError(
                f"{self.mandate.place}: {key} has no returns for {self.assets[columns.index(None)]!r}. "
                'Give them, or "*" = 0 for every asset that is not named.'
            )
        lengths = {len(column) for column in columns if isinstance(column, list)} or {1}
        if len(lengths) > 1 or 0 in lengths:
            raise InputError(
                f"{self.mandate.place}: {key} needs lists of one length, a return for each month."
            )
        returns = np.column_stack([np.full(max(lengths), column) for column in columns])
        if returns.min() < -1 or returns.max() > 1:
            raise InputError(f"{self.mandate.place}: {key} has a return beyond ±100%. Write -0.2 for -20%.")
        return Stress(stress.name, 1 + returns, stress.probability)

    def horizon(self, mode: str | None = None, target_rule: str | None = None) -> Horizon:
        mandate = self.mandate
        return Horizon(
            mandate.horizon, mandate.target, mode or mandate.mode, target_rule or mandate.target_rule
        )

    def request(self, address: str, horizon: Horizon, situation: Situation, policy: str) -> Request:
        """The solve behind one month's decision."""
        mandate, step = self.mandate, situation.step
        periods = horizon.periods(step)
        return Request(
            address=address,
            target=horizon.target_at(step, float(situation.holdings.sum()) / situation.start_wealth),
            order=mandate.order,
            policy=policy,
            holdings=situation.holdings,
            limits=self.limits(horizon.months - periods, periods),
            costs=self.costs,
            solver=mandate.solver,
            ridge=mandate.ridge,
            fresh_paths=mandate.validation.paths,
            floor=mandate.floor and mandate.floor * situation.start_wealth,
            floor_multiple=mandate.floor_multiple,
        )


def _check_names(names: Iterable[str], known: tuple[str, ...], place: str, where: str) -> None:
    for name in sorted(names):
        if name not in known:
            hint = suggest(name, known)
            if name in Mandate.model_fields:
                hint = (
                    "If this is the mandate's key, move it to the top of the file, above the first [table]."
                )
            raise InputError(f"{place}: {name!r} is not {where}. {hint}")
