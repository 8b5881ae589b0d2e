"""Dated tables in a grid: `finding` them, their `headers`, and which `columns` hold numbers."""

from storage.readers.tables.finding import Table, find_tables

__all__ = ["Table", "find_tables"]
