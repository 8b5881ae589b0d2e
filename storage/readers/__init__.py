"""Readers of users' files: market data, holdings and scenario paths.

`formats` turns bytes into a grid, `cells` reads dates, numbers and words, and `tables` finds the tables.
Then `market`, `holdings` and `paths` each read one kind of file.

What a file leaves open is refused with the option that settles it.
"""

from storage.readers.formats.containers import expand
from storage.readers.formats.text import decode_text
from storage.readers.holdings import HoldingsFile, StatementOptions, read_holdings
from storage.readers.market.options import Convention, ReadOptions
from storage.readers.market.reading import read_file, read_files
from storage.readers.market.series import Reading, Series
from storage.readers.paths import read_paths

__all__ = [
    "Convention",
    "HoldingsFile",
    "ReadOptions",
    "Reading",
    "Series",
    "StatementOptions",
    "decode_text",
    "expand",
    "read_file",
    "read_files",
    "read_holdings",
    "read_paths",
]
