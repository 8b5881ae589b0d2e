"""A custodian's statement, as the broker exports it.

`blocks` cuts the file into tables, and `roles` finds each one's columns by `headers` and by arithmetic, with
`values` and `dealing`. `rows` and `worth` value the rows, `choosing` keeps the tables of positions, `rates`
converts them, and `sums` and `totals` find the rows that add up others. `elsewhere` finds the cash outside
them, and `securities` adds up accounts. `ofx` and `flex` need none of the guessing. Start at `reading`.
"""

from storage.readers.holdings.options import StatementOptions
from storage.readers.holdings.reading import read_holdings
from storage.readers.holdings.statement import Holding, HoldingsFile, LeftOut

__all__ = ["Holding", "HoldingsFile", "LeftOut", "StatementOptions", "read_holdings"]
