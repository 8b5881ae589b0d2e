"""Every cash-flow rule, by the name that a mandate gives it. Importing this loads no numerical library."""

# Each is a `cash_flows.Rule`, as "module:function".
RULES = {
    "fixed": "lpm_model.portfolio.cash_flows:fixed",
}
