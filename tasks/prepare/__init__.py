"""Prepare: the mandate, the data and the record become the engine's objects.

`market` reads the data, `mandate` makes the objects, `accounting` finds the portfolio's state, and `decision`
joins them for one month.
"""
