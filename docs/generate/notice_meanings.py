"""What each notice means: the text of docs/notices.md. The product does not load this module."""

INTRODUCTION = """\
Every warning and note has a code and data. A program should read those: a code never changes, and
the wording may.

With `--json`, a command that gives `warnings` also gives `notices`, with one entry for each warning. So does
`lpm status` for its `problems`, and `lpm history` for the months that it finds missed.

```json
{"code": "floor_unmet", "text": "No allowed portfolio protects …",
 "data": {"floor": 950000.0, "kept": 941200.0}}
```

In Python each warning or note is a `lpm_model.notices.Notice`: a `str` with `.code` and `.data`.

- Dates are ISO dates in JSON. Shares and moves are fractions, and rows count from 1.
- A notice from reading market data also has `file`. One on a mandate in `lpm status` has `mandate`.
- A sweep or backtest gives a notice on its look-backs once, with the first and last date that it holds for as
  `as_of` and `last_as_of`.
- The code `uncoded` is for text that came without one: from an earlier release's record, or from your own
  scenario model."""

# By the heading of its section, each code's meaning.
MEANINGS = {
    "## Reading any file": {
        "encoding_guessed": "The file is not UTF-8, and its encoding was guessed",
        "name_shared": "One name stands for several securities, so each has its identifier added",
    },
    "## Reading market data": {
        "series_read": "What the series were read as, and over which dates",
        "sheet_chosen": "The sheet that was read, of several",
        "table_chosen": "The table that was read, of several",
        "periods_left_out": "Rows for other periods, in the same column, were left out",
        "long_table": "The assets are told apart by a column",
        "fields_chosen": "The fields that were used, such as the adjusted close, and those that were not",
        "close_chosen": "The columns are one asset's bars, and its close was used",
        "prices_unadjusted": "The prices are not marked as adjusted, so may lack dividends",
        "columns_left_out": "Columns were taken to be no assets",
        "columns_empty": "Columns have no prices or returns",
        "column_of_text": "A column of text was left out",
        "row_without_date": "A row with no date was left out",
        "rows_repeated": "Repeated rows were counted once",
        "decimal_comma": "The numbers have a decimal comma",
        "missing_value_marker": "A number such as −99.99 was taken to mark a missing value",
        "dates_read": "The order of day, month and year that was used",
        "dates_shifted": "The times are local midnights in UTC, and count for the next day",
        "dates_maybe_early": "The times may be local midnights in UTC, and were taken as they are",
        "dated_at_start": (
            "Prices are dated at the start of their period, and may be its close; or so are quarterly or "
            "yearly returns"
        ),
        "partial_month": "A return for part of a month was left out",
        "returns_missing": "Daily returns are missing on days that the file lists",
        "kind_doubtful": "The numbers look unlike the kind that they were read as",
        "units_doubtful": "The numbers look unlike the stated units",
        "discount_rate": (
            "A bill's discount rate was read as a yield. A run that uses the series warns of it too"
        ),
        "names_differ_in_case": "Assets whose names differ only in letter case are kept apart",
        "series_gap": "A series has gaps. The dates are those around the longest",
        "series_in_future": "A series runs into the future",
        "series_jump": "A move looks like a split or a wrong number",
        "series_stale": "A series does not move for a long time",
        "rates_irregular": (
            "Exchange rates have pegs, jumps or gaps. `series` lists them under each of the codes above"
        ),
        "more_series": "More series have the notice whose code is `like`",
    },
    "## Ingesting": {
        "data_stored": "A new version of the data was stored",
        "data_unchanged": "The files held nothing new",
        "returns_revised": "Stored returns were revised",
        "series_replaced": "A series' history was replaced",
        "prices_rescaled": "New prices are on another scale, and were joined by their returns",
        "prices_unanchored": "New prices share no date with the stored ones",
        "files_disagree": "Two files disagree, and the one that ends later was taken",
        "file_superseded": "A file disagrees with a later download, which stands",
        "file_read_before": "A file was read again, and later revisions stand",
        "gap_between_files": "The files leave a gap in a series",
        "dated_month_before": "Prices on a month's first days were taken to close the month before",
        "amendment_lapsed": "An `lpm amend` no longer applies, as the file has other numbers",
        "data_damaged": "The store has a wrong return from release 0.1.0",
        "data_mended": "That return was corrected",
        "demo_set_aside": "The demo's data was moved, to make way for real data",
    },
    "## Reading a statement": {
        "statement_columns": "The headers that give the value, units and price",
        "statement_format": "The statement is OFX or Flex XML",
        "statement_unchecked": "No arithmetic in the file checks these positions' values",
        "statement_factor_assumed": (
            "Values miss units × price by a factor, which was taken for an exchange rate or a scale"
        ),
        "statement_part_left_out": (
            "An OFX or Flex XML file has an account, a balance or a contract that was left out, or gives no"
            " cash"
        ),
        "statement_cash": "Cash is stated outside the table. It was added, or is among the positions already",
        "statement_cash_left_out": "An amount that may be cash was left out",
        "statement_rows_added": "A position's accounts or lots were added up",
        "statement_total_mismatch": "The positions do not add up to the stated total",
        "statement_value_mismatch": "A value is not units × price",
        "statement_cell_blank": "A row lacks its value, units or price, and was left out",
        "statement_possible_total": (
            "A row may be a position or the total of other rows. The text says how it was read"
        ),
        "statement_value_guessed": "The value's column was found by arithmetic, as no header is known",
        "statement_several_dates": (
            "The rows have several dates, as transactions do, and were read as positions"
        ),
        "statement_currency_assumed": "The values were all taken to be in one currency",
        "statement_table_left_out": (
            "A table that may hold positions was left out. `cause` is one of the next two codes"
        ),
        "table_lacks_column": "Why a table was left out: it has no column for a role",
        "table_several_dates": "Why a table was left out: its rows have several dates",
        "table_of_transactions": "Why a table was left out: it lists transactions",
    },
    "## Drafting a mandate": {
        "draft_index_left_out": "A price index is not among the assets",
        "draft_rates_left_out": "Exchange rates are not among the assets",
        "draft_short_history": "Series were left out, as their history is too short or too old",
        "draft_data_old": "The data is too old for a decision today",
        "draft_backfill": "Series lack part of the look-back, and are backfilled",
        "draft_cash": "The asset that is proposed as cash",
        "draft_no_cash": "No asset is calm enough to be cash",
        "draft_target": "The target that is proposed, and how often it is reached",
        "draft_floor": "The floor is below 0.9, which these assets cannot keep",
        "draft_target_untried": "No target could be shown to be in reach",
        "draft_unmatched": "Positions match no asset, and are listed in `book.outside`",
    },
    "## Scenarios and plans": {
        "garch_constant": "A series never moves, and stays constant",
        "garch_not_used": "GARCH does not suit a series, which is resampled as it is",
        "garch_adjusted": "A GARCH fit was made to revert to the average volatility",
        "few_supplied_paths": "Too few paths were supplied for `scenarios.paths`",
        "partly_matched": "There are too few paths to match every moment",
        "scenarios_redrawn": "A damaged scenario file was drawn again",
        "overfitted": "The out-of-sample LPM is well above the in-sample one",
        "later_trades_repaired": "A later trade breaks a limit on over a quarter of the out-of-sample paths",
        "plans_tie": "The target is met on every in-sample path, so many plans tie",
        "approximate_plan": "No fixed sums meet the cash flows on every path, so the plan is the best found",
        "solver_fallback": "The plan is from a fallback solver",
        "floor_unmet": "No allowed portfolio protects the floor",
        "tracking_error_exceeded": (
            "The floor, or a policy that is not optimised, leaves the tracking error above its limit"
        ),
        "cvar_exceeded": "The out-of-sample CVaR is above its limit by more than its noise and a tenth",
        "floor_blocks_target": (
            "The target is missed on 85% of paths or more, and less often without the floor"
        ),
        "limits_block_target": "It is missed that often, and limits bind",
    },
    "## Operations": {
        "cron_ambiguous": "The cron names both days of the month and weekdays, and fires on either",
        "cron_skips_months": "The cron names a day that some months lack",
        "channel_unusable": "`lpm check` found an address under `[notify]` that cannot be used",
        "no_sources": "A scheduled mandate has no `data.sources`",
        "months_undecided": "Months have no decision",
        "data_awaited": "A scheduled run failed, to wait for the last month's data",
        "run_stopped": "A run was stopped by a signal",
        "run_died": "A run's process died",
        "run_too_long": "A scheduled run was stopped, as it kept other mandates waiting",
        "mandate_left_out": "`lpm schedule` started without this mandate",
        "disk_full": "The workspace's disk is full",
        "memory_ran_out": "A run could get no more memory",
        "prefect_failed": "Prefect's server failed during a run",
        "prefect_database_replaced": "Prefect's database was damaged, and a new one was made",
        "workers_differ": "Dask workers have other versions of the numerical libraries",
        "message_refused": "An address refused a message for good, and it is set aside",
        "message_not_sent": "A message could not be sent",
        "messages_not_kept": "Messages could not be stored in the workspace",
        "tracking_deferred": "MLflow did not take the runs, which wait in the workspace",
        "experiment_restored": "MLflow's experiment had been deleted, and was restored",
    },
    "## Problems in `lpm status`": {
        "mandate_unreadable": "A scheduled mandate cannot be loaded",
        "schedule_died": "`lpm schedule` has died",
        "slot_undecided": "A slot has passed with no decision",
        "try_failed": "The last try for a month failed. `cause` is the failure's code",
        "data_unusable": "The data does not allow the latest slot's decision",
        "messages_waiting": "Messages wait to be sent",
        "record_damaged": "The last decision, or its orders file, is missing or damaged",
        "runs_unsent": "Runs wait for MLflow",
        "server_down": "A server does not answer",
    },
    "## Rebalance, sweep and backtest": {
        "no_holdings": "The mandate has no `[holdings]`, so one unit of money is spread evenly",
        "cash_flows_without_holdings": (
            "The mandate has cash flows or a goal in money, and no holdings in the same money"
        ),
        "horizon_before_death": "The chance that someone outlives the horizon is over 2%",
        "spending_idle": "The spending begins after the horizon",
        "cash_flow_idle": "A cash flow is before the start or beyond the horizon",
        "target_looks_yearly": "The target is over the whole of a long horizon, and looks like a yearly one",
        "mix_breaks_limit": "The policy portfolio breaks a limit of the mandate",
        "equal_weight_clipped": 'The policy `"equal_weight"` is not plain 1/n, as it keeps to the limits',
        "risk_rises_when_behind": (
            "The policy or the target rule takes more risk when behind, and there is no floor. A floor that"
            " it names can be kept"
        ),
        "series_may_be_bought": "A target's series or a proxy may be bought, as the mandate lists no assets",
        "no_cash_asset": "No cash asset or rate is named, so returns do not start from today's rate",
        "cash_rate_uneven": "The cash asset's latest returns are uneven, so today's rate is in doubt",
        "cash_volatile": "The cash asset is too volatile to be treated as free of risk",
        "cash_earns_nothing": "The cash asset's price never moves, so it is taken to earn nothing",
        "backfilled": "An asset lacks part of the look-back, and is backfilled",
        "lookback_collapse": "Years of a currency's collapse are left out of the look-back",
        "unsmoothed": "An asset's returns were unsmoothed, as asked",
        "correlations_repaired": "The assumptions' correlations were moved to the nearest possible ones",
        "upside_large": "Over decades, this `upside` outweighs any shortfall",
        "lookback_gap": "Dates that no asset has are left out of the look-back",
        "lookback_held_back": "One asset's prices end early, and every asset's look-back ends there",
        "suspect_value": "The scenarios rest on a suspect value",
        "suspect_rate": "A late exchange rate looks inverted or wrong",
        "index_bridged": "An index lacks months, which were bridged",
        "more_suspect_values": "The scenarios rest on this many more suspect values",
        "stress_backfilled": "An asset lacks months of a stress, and is backfilled",
        "stress_left_out": "A stress is left out of decisions made before it was over",
    },
    "### Rebalance": {
        "from_statement": "The holdings are from the custodian's file",
        "from_mandate": "The holdings are from the mandate",
        "from_edited_mandate": "The holdings are from the mandate, as it was edited",
        "holdings_edited": "`[holdings]` has changed since that month, and is taken as today's holdings",
        "valuation_stale": "The statement repeats a private fund's last valuation, which is rolled forward",
        "private_revalued": "The private funds' new valuations differ from what their returns gave",
        "holdings_unchanged": "The holdings are the very ones that an earlier month was decided on",
        "holding_added": "A new asset under `[holdings]` joins the portfolio",
        "statement_not_given": "The last revision had a custodian's file, and this one has none",
        "statement_row_skipped": "A row of the statement names an asset, has no value, and was left out",
        "unexplained_change": "The holdings differ from what the last decision would have come to",
        "months_missed": "Months since the last decision have none",
        "start_wealth_unknown": (
            "Nothing records the wealth at the horizon's start, so a later day's stands in"
        ),
        "cash_flow_differs": "The recorded cash flow is not the planned one",
        "cash_flow_kept": "The last revision's cash flow still counts",
        "cash_flow_already_shown": "The holdings already show the cash flow, which counts once",
        "spending_restarted": "The amount or the start has changed, so the spending rule begins afresh",
        "spending_history_unknown": (
            "The rule goes on from earlier years that are neither recorded nor stated"
        ),
        "cash_flow_overdue": (
            "The orders include planned cash flows that an earlier decision should have dealt with"
        ),
        "withdrawal_not_shown": (
            "The holdings are lower than expected, which does not prove that a withdrawal was paid"
        ),
        "withdrawal_unpaid": "All that may be sold does not meet the withdrawal",
        "paid_from_drifted": "A withdrawal under `--paid` was taken out of drifted holdings",
        "next_decision_assumed": "A withdrawal is left to the next decision, whose day is assumed",
        "target_beyond_reach": (
            "No allowed portfolio is expected to reach the goal. Both figures are gross gains"
        ),
        "goal_has_fallen": 'Under the `"paper"` rule, a loss has lowered a plan\'s goal',
        "orders_replaced": "These orders replace those of an earlier revision",
        "orders_not_shown_before": "The run that recorded this decision stopped before it gave the orders",
        "orders_restored": "`orders.csv` was missing or changed, and has been written again",
        "decision_lost": "An earlier decision has a report, and its folder is gone",
        "orders_pass_limit": "Lots, minimum orders or barred trades leave the portfolio past a limit",
        "orders_below_floor": "They leave it below the floor in the stress month",
        "overdraft": "They leave the orders raising too little money",
        "noise_samples_failed": "Some of the solves that measure the noise failed, and are left out",
    },
    "### Sweep and backtest": {
        "set_aside_left_out": "Holdings that `[book]` sets aside are not counted as wealth",
        "statement_before_holdings": "The run starts from `holdings_file`, and `[holdings]` differs",
        "statement_missing": "`holdings_file` is not there, so the run starts from `[holdings]`",
        "dates_moved": "Each run takes its first day for `start`, and the dates move with it",
        "points_failed": "Some points of a sweep could not be solved",
        "points_overfitted": (
            "At some points of a sweep, the in-sample LPM is far below the out-of-sample one"
        ),
        "points_fell_back": "Some points needed a fallback solver",
        "steps_held": "Some steps of a backtest could not be solved, and held the portfolio",
        "steps_unprotected": "At some steps no allowed portfolio protected the floor",
        "runs_overlap": "The runs overlap in time, so the standard errors over starts are too small",
        "backtest_in_periods": "An asset has quarterly or yearly data, so decisions are that far apart",
        "hindsight": "Supplied paths, assumptions, views or typed stresses apply at every date of a backtest",
        "cash_rate_fixed": "`cash_rate` is assumed at every date of a backtest",
    },
    "## Compare and attribution": {
        "goals_differ": "Some candidates have another goal than the first",
        "scenarios_differ": (
            "Some candidates are planned on other scenarios than the first, whose paths measure all"
        ),
        "attribution_without_series": (
            "The market data lacks an asset's returns, so the holding's own stand in"
        ),
        "attribution_todays_mix": "Months that had no `mix` are set against today's",
    },
}

# What follows a section's table.
REMARKS = {"### Rebalance": "The three `from_` codes name the source of the holdings, and are not warnings."}

# Data that is added to a notice after it is made, which a scan of the source cannot see.
FURTHER_DATA = {
    "statement_value_mismatch": ("value", "units", "price"),
    "garch_constant": ("series",),
    "garch_not_used": ("series",),
    "garch_adjusted": ("series",),
}
