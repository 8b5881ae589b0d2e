"""The names under which each record's fields are stored. They belong to the formats, and never change.

To rename an attribute, keep its stored name here and map it: `renamed={"stored": "attribute"}`. A new
attribute needs a default, and its stored name goes under `added`. It is written only where it differs from
that default, so the checksums and fingerprints of older files stay as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Fields:
    """Stored names, parted by spaces."""

    required: str
    added: str = ""
    renamed: Mapping[str, str] = field(default_factory=dict)

    @property
    def attributes(self) -> dict[str, str]:
        """Each stored name's attribute, in the order of writing."""
        return {name: self.renamed.get(name, name) for name in f"{self.required} {self.added}".split()}


# By the name of the class.
STORED = {
    # decision.json and orders.csv
    "Decision": Fields(
        "id name revision made_at mandate situation holdings_source unit_prices inputs data_version "
        "data_fingerprint data_span scenario_set code_version weights holdings_after orders assessment notes "
        "warnings",
        added="spread book changes stresses",
    ),
    "Changes": Fields("since before by_cause is_whole"),
    "StressTest": Fields("name months named now after mix"),
    "Spread": Fields("by_seed by_lookback"),
    "PortfolioState": Fields(
        "as_of step start_wealth holdings",
        added="series_gain outside extra_turnover schedule invested keep cash_flow unpaid month levels "
        "memory is_first earlier_gain untraded",
    ),
    "Schedule": Fields("fixed indexed prices", added="spending survival survivors commitments"),
    "Commitment": Fields("asset unfunded age life bow least_yield call_rates due_in"),
    "Spending": Fields(
        "rule memory amount index level outside capital months parts years years_left quarter_ends shares"
    ),
    "SpendingRule": Fields(
        "name amount rate minimum maximum max_cut max_raise weight band lagged quarters guardrail adjustment "
        "essential_weight goal_weight"
    ),
    "OrderList": Fields("orders cash_left"),
    "Order": Fields("asset now target action amount cost unit_price units", added="security local"),
    "Local": Fields("currency rate now amount unit_price"),
    "Book": Fields(
        "opening closing payments anchor drifted_from drifted_revision unexplained written_off moved",
        added="planned settled unpaid valuations",
    ),
    "Settled": Fields("withdrawals_before contributions_through"),
    "Balance": Fields("values unspent"),
    "Payments": Fields("paid cash_flow"),
    "Anchor": Fields("start day wealth"),
    # A kept solve, which a decision also holds
    "Assessment": Fields(
        "plan in_sample fresh binding warnings alternatives protection",
        added="benefit resolved spending risk",
    ),
    "Risk": Fields(
        "cvar_level cvar cvar_error cvar_in_sample contributions groups shadow_prices unpriced "
        "tracking_error tracking_error_out_of_sample"
    ),
    "Contributions": Fields("months target order lpm cvar volatility"),
    "Resolved": Fields("score low high"),
    "Benefit": Fields("over_holding over_waiting by_lookback required"),
    "Outlook": Fields(
        "score edges shares bands mean_wealth weights", added="lasting spending objective liquidity"
    ),
    "Liquidity": Fields("first_year ever months calls distributions values shares"),
    "SpendingOutlook": Fields(
        "rule amount this_year cut months bands cut_chance later_cut_chance next_cut_chance cut_depth "
        "cut_years fall_chance yearly_fall_chance essential_chance capital_chance lpm1 lpm2 mean guide"
    ),
    "Lasting": Fields("chance run_out unpaid bands scale"),
    "Score": Fields("paths lpm1 lpm2 shortfall_chance mean_gain tail_gain broke_limit"),
    "Estimate": Fields("value error"),
    "Protection": Fields("floor stressed_wealth shift unprotected", added="planned cost"),
    "FloorCost": Fields("shortfall mean_gain"),
    # plan.json, which a solve also holds
    "Plan": Fields(
        "policy target order lpm holdings nominal reaction mean_gains gain_deviations polytope costs "
        "certificate table",
        added="reference reference_deviation margin choice cash_flows flows_vary funding upside steps "
        "no_sell no_buy unpaid states survival path_dependent shadow_prices",
    ),
    "Polytope": Fields("assets low high row_names rows row_low row_high max_turnover"),
    "Certificate": Fields("solver status gap iterations seconds fallback"),
    "WeightTable": Fields("wealth weights"),
    "StateTable": Fields("wealth memory mixes choices spending other_flows year_costs today"),
    # A scenario set's metadata
    "SetMetadata": Fields("shape recipe notes checksum"),
    "Recipe": Fields(
        "as_of assets paths periods seed oracle steps_per_year history data_span data_fingerprint options "
        "stresses views",
        added="sampling series cash relative_to assumptions borrowed notes step_months "
        "mean_uncertainty indexes economy stated most_matched",
    ),
    "Assumptions": Fields(
        "rate shrinkage prior_sharpe trend recent_volatility", added="long_run_rate trend_limit"
    ),
    "Economy": Fields("prior prior_years nearness prices inflation bond_yield exposures"),
    "Prior": Fields(
        "calm_inflation calm_persistence calm_shock surge_inflation surge_persistence surge_shock "
        "surge_begins surge_ends long_yield yield_persistence yield_per_inflation yield_shock yield_per_rate "
        "term_spread rate_pull rate_per_yield rate_shock equity_premium equity_shock equity_tails "
        "equity_per_yield equity_per_inflation equity_reversion inflation_error real_rate_error premium_error"
    ),
    "Stated": Fields("names returns volatilities correlations geometric"),
    "Borrowed": Fields("series positions note"),
    "Stress": Fields("name gains probability"),
    # The outbox
    "JobEntry": Fields("experiment name key token closed"),
    "Run": Fields("name key params metrics series tags artifacts failed", added="curves dataset replaces"),
    "Replaced": Fields("jobs by text"),
    "Point": Fields("step value at"),
    "Dataset": Fields("name digest source profile"),
    # The schedule, and messages
    "Try": Fields("slot began state cause crashes"),
    "Service": Fields("name mandate since prefect_url stopped", added="left_out"),
    "Message": Fields(
        "kind events title body files written sent_to done", added="set_aside causes checksums"
    ),
}
