"""A mandate's keys from Python: as plain values, and as the text of a file."""

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import tomli_w


def plain_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """With tables, lists, dates and numbers in place of pandas' and numpy's objects, and without None."""
    return {str(key): _plain(value) for key, value in keys.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping | pd.Series):
        return plain_keys(dict(value.items()))
    if isinstance(value, list | tuple | range | pd.Index) or (isinstance(value, np.ndarray) and value.ndim):
        return [_plain(each) for each in value]
    if isinstance(value, pd.Period):
        return value.start_time.date()
    if isinstance(value, datetime | np.datetime64):
        day: date = pd.Timestamp(value).date()
        return day
    if isinstance(value, np.generic | np.ndarray):
        return value.item()
    return str(value) if isinstance(value, PurePath) else value


def to_toml(keys: Mapping[str, Any]) -> str:
    return tomli_w.dumps(plain_keys(keys))
