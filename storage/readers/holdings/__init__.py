"""A custodian's statement, as the broker exports it.

`blocks` cuts the file into tables, `roles` finds each table's columns by `headers` and by arithmetic, `rows`
tells positions from lots, headings and totals, `worth` values each, and `elsewhere` finds the cash and the total
that stand outside the tables. `reading` puts them together.
"""

from storage.readers.holdings.options import StatementOptions
from storage.readers.holdings.reading import read_holdings
from storage.readers.holdings.statement import Holding, HoldingsFile, LeftOut

__all__ = ["Holding", "HoldingsFile", "LeftOut", "StatementOptions", "read_holdings"]
