"""Spending: the `rules` that set a year's, the `review` that applies one, and the `lives` that it is for."""
