"""Prepare: the mandate, the data and the record become requests.

`month`, `grid` and `starts` hold the tasks of a rebalance, a sweep and a backtest. They share the rest: the
`universe` of assets and its `binding`, `dates`, `limits`, the `recipe` of the paths, the `holdings` and the
`horizon` at a month's `opening`, the `request`, and `cautions`.
"""
