"""A custodian's statement, as the broker exports it.

`blocks` cuts the file into tables, and `roles` finds each one's columns by `headers` and by arithmetic.
`rows` and `worth` value the rows, `choosing` keeps the tables of positions, and `totals` holds them to their
sums. `elsewhere` finds the cash outside them, and `securities` adds up accounts. Start at `reading`.
"""

from storage.readers.holdings.options import StatementOptions
from storage.readers.holdings.reading import read_holdings
from storage.readers.holdings.statement import Holding, HoldingsFile, LeftOut

__all__ = ["Holding", "HoldingsFile", "LeftOut", "StatementOptions", "read_holdings"]
