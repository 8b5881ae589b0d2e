"""How the time to read a file grows with its columns and with its rows.

The exit status is 1 if ten times either takes more than twelve times as long.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import header, row, timed
from storage.readers import read_file, read_holdings
from storage.readers.holdings.amounts import amount_in

LINEAR = 12.0


def returns(rows: int, columns: int) -> pd.DataFrame:
    values = np.random.default_rng(1).normal(0.002, 0.02, (rows, columns)).round(4)
    days = pd.date_range(end="2024-12-27", periods=rows, freq="W-FRI", name="Date")
    return pd.DataFrame(values, days, [f"S{at:04}" for at in range(columns)])


def statement(rows: int, columns: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    units, prices = random.integers(1, 900, rows), random.uniform(1, 900, rows).round(2)
    table = {"Quantity": units, "Price": prices, "Market Value": (units * prices).round(2)}
    table |= {f"Figure {at}": random.uniform(1, 900, rows).round(2) for at in range(columns - 3)}
    return pd.DataFrame(table, pd.Index([f"S{at:05}" for at in range(rows)], name="Symbol"))


def seconds(table: pd.DataFrame, path: Path, read: Callable[[Path], object]) -> float:
    (table.to_csv if path.suffix == ".csv" else table.to_excel)(path)

    def afresh() -> None:
        amount_in.cache_clear()
        read(path)

    return timed(afresh, 5)[0]


def main() -> None:
    header("File", "Rows × columns", "Time", "10 × the columns", "10 × the rows")
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for label, make, read, suffix, rows, columns in (
            ("Returns, workbook", returns, read_file, ".xlsx", 444, 50),
            ("Returns, CSV", returns, read_file, ".csv", 444, 50),
            ("Statement, CSV", statement, read_holdings, ".csv", 300, 10),
        ):
            time_of = partial(seconds, path=Path(folder) / f"file{suffix}", read=read)
            base, wide, long = (time_of(make(a * rows, b * columns)) for a, b in ((1, 1), (1, 10), (10, 1)))
            row(label, f"{rows} × {columns}", f"{base:.3f} s", f"{wide / base:.1f}×", f"{long / base:.1f}×")
            worst = max(worst, wide / base, long / base)
    sys.exit(worst > LINEAR)


if __name__ == "__main__":
    main()
