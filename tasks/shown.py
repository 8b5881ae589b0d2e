"""What every result offers in a notebook. `tasks.report.notebook` does the work, and loads on first use."""

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def in_notebook(function: str, *arguments: object) -> Any:
    """Reports are made from results, so results can name them only this way."""
    return resolve_name(f"tasks.report.notebook:{function}")(*arguments)


class Shown:
    """A result that prints as its report's first page."""

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """Give the result's figures as a labelled table.

        Args:
            table: The name of another of its tables. An unknown name lists them.

        Returns:
            By asset for a decision, by point for a sweep, by start and policy for a backtest, and by
            candidate for a comparison. The columns have the names and units of the JSON output.

        Raises:
            InputError: It has no such table.
        """
        return in_notebook("frame_of", self, table)

    def plot(self, chart: str | None = None) -> "Figure":
        """Draw one of its report's charts with matplotlib.

        Args:
            chart: The chart's name. An unknown name lists them. The default is the main one.

        Returns:
            A figure, which Jupyter shows, and `savefig` writes to a file.

        Raises:
            InputError: It has no such chart.
        """
        figure: Figure = in_notebook("figure_of", self, chart)
        return figure

    def save_report(self, path: str | Path) -> Path:
        """Write its whole report as one HTML file.

        Args:
            path: The file, which is replaced if it exists.

        Returns:
            That path.
        """
        written: Path = in_notebook("write_page", self, Path(path))
        return written

    def __repr__(self) -> str:
        return str(in_notebook("as_text", self))

    def _repr_html_(self) -> str:
        return str(in_notebook("as_html", self))
