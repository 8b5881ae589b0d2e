"""A mandate's `[data]`: where market data comes from."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from storage.mandate import values as v
from storage.mandate.table import Table

# Appraisals and yearly figures come months after their date.
MAX_AGE_DAYS = {"daily": 7, "weekly": 10, "monthly": 31, "quarterly": 185, "yearly": 460}
_LONGEST_URL = 16_384


class Source(Table):
    """One source of market data, with its [reading options](input-files.md#options).

    A URL may have 16,384 characters. Its file gets the name that the server gives, unless the URL's own name
    is an asset's. It keeps that name from then on.

    ```toml
    [[data.sources]]
    path = "DTB3.csv"
    kind = "yields"
    units = "discount"
    ```
    """

    path: Annotated[str, Field(min_length=1, max_length=_LONGEST_URL)]
    """A file, a folder, a pattern or an http(s) URL. A URL may hold [`${NAME}`](messages.md#secrets)."""
    kind: str | None = None
    """`"prices"`, `"returns"`, `"gains"` (gross) or `"yields"` (annual). Default: inferred."""
    units: str | None = None
    """`"percent"` or `"decimal"`; `"log"` for log returns; `"discount"` for the discount rates of bills.
    Default: inferred."""
    dates: str | None = None
    """The order of day, month and year: `"dmy"`, `"mdy"` or `"ymd"`. Default: inferred."""
    sheet: str | None = None
    """The sheet of a workbook. Default: inferred."""
    columns: list[str] = []
    """The only assets, or the field, to read."""
    rename: dict[str, str] = {}
    """New names of assets, by their names in the file."""
    table: v.Count | None = None
    """Which of several tables to read, counted from 1. Default: the first."""
    encoding: str | None = None
    """The text encoding, such as `"cp1252"`. Default: inferred."""
    decimal: str | None = None
    """The decimal mark: `"point"` or `"comma"`. Default: inferred."""
    frequency: str | None = None
    """`"daily"`, `"weekly"`, `"monthly"`, `"quarterly"` or `"yearly"`. Default: inferred."""
    dated: str | None = None
    """`"start"` if a week's or month's closing price is dated at its first day, or `"end"`."""


class Data(Table):
    """Where market data comes from, and how fresh it must be.

    ```toml
    [data]
    sources = ["prices/*.csv", { path = "DTB3.csv", kind = "yields", units = "discount" }]
    ```
    """

    sources: list[Source] = []
    """What `lpm rebalance` ingests first. An entry is a path or a URL, or a table that adds reading
    options."""
    max_age_days: Annotated[v.Count, Field(ge=1)] | None = None
    """A decision is refused if an asset's last observation is older than this. Default: 7 daily, 10
    weekly, 31 monthly, 185 quarterly, 460 yearly."""
    timeout_seconds: Annotated[v.Number, Field(gt=0)] = 60.0
    """The time allowed for each try at a URL."""
    retries: Annotated[v.Count, Field(ge=0, le=10)] = 3
    """Further tries after a time-out, a broken connection or a temporary server error. `Retry-After` is
    obeyed up to five minutes; a longer one ends the run."""

    @field_validator("sources", mode="before")
    @classmethod
    def _bare_paths(cls, given: Any) -> Any:
        items = given if isinstance(given, list) else [given]
        return [{"path": item} if isinstance(item, str) else item for item in items]
