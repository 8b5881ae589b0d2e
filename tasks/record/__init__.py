"""Record: solves become a month's `decision`, a sweep's `rows`, or a backtest's `walks` or `lives`."""
