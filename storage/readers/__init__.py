"""Readers of users' files: market data, holdings and scenario paths.

Each step is general: decode, find the table, find the dates, parse the numbers, decide what the
columns are. What a file leaves open is refused with the option that settles it.
"""

from storage.readers.containers import expand
from storage.readers.holdings import HoldingsFile, read_holdings
from storage.readers.options import Convention, ReadOptions
from storage.readers.paths import read_paths
from storage.readers.reading import read_file, read_files
from storage.readers.series import Reading, Series
from storage.readers.text import decode_text

__all__ = [
    "Convention",
    "HoldingsFile",
    "ReadOptions",
    "Reading",
    "Series",
    "decode_text",
    "expand",
    "read_file",
    "read_files",
    "read_holdings",
    "read_paths",
]
