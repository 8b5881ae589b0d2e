"""A pandas DataFrame as market data. It goes through the reader of files, and so meets the same checks."""

from collections import Counter

import pandas as pd

from lpm_model.errors import DataError
from storage.readers import Reading, ReadOptions
from storage.readers.formats.containers import Contents
from storage.readers.formats.workbooks import parquet_grid
from storage.readers.market.reading import read_contents


def as_table(given: object, place: str) -> pd.DataFrame:
    """A copy with its dates in the first column and text for names, as a file would have them."""
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame) or given.empty:
        found = "is empty" if isinstance(given, pd.DataFrame) else f"is a {type(given).__name__}"
        raise DataError(
            f"{place} {found}. Give a DataFrame with a row for each date and a column for each asset."
        )
    if given.columns.nlevels > 1:
        raise DataError(
            f'{place} has columns on several levels. Choose one field, such as frame["Adj Close"].'
        )
    table = given.set_axis([str(name) for name in given.columns], axis=1)
    if isinstance(index := table.index, pd.PeriodIndex):
        table.index = index.to_timestamp(how="end").normalize()
    if table.index.name is not None or not pd.api.types.is_integer_dtype(table.index.dtype):
        table = table.reset_index(names=[name or "Date" for name in table.index.names], allow_duplicates=True)
    if twice := [name for name, count in Counter(table.columns).items() if count > 1]:
        raise DataError(f"{place} has more than one column named {twice[0]!r}. Give each its own name.")
    mixed = [name for name, dtype in table.dtypes.items() if pd.api.types.is_object_dtype(dtype)]
    return table.astype(dict.fromkeys(mixed, "string")).reset_index(drop=True)


def read_table(table: pd.DataFrame, place: str, options: ReadOptions) -> Reading:
    """The series in what `as_table` gave. Raises `DataError` sooner than guess."""
    return read_contents(
        Contents(place, [parquet_grid(table.to_parquet(index=False), place)]), place, options
    )[0]
