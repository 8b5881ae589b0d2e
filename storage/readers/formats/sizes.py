"""Sizes beyond which a file is refused before memory is taken for it."""

from lpm_model.errors import DataError

MAX_BYTES = 1 << 30
MAX_CELLS = 100_000_000
MAX_COLUMNS = 20_000


def check_bytes(size: int, place: str, what: str = "is") -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{place} {what} more than the limit of {MAX_BYTES >> 20:,} MB. "
            "Split it, or export fewer assets or dates."
        )


def check_cells(rows: int, columns: int, place: str) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise DataError(
            f"{place} has {rows:,} rows and {columns:,} columns, beyond the limit of {MAX_COLUMNS:,} columns "
            f"and {MAX_CELLS:,} cells. Split it, or export fewer assets or dates."
        )
