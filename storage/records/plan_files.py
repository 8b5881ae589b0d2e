"""A plan as files: labelled tables for people, and `plan.json` to load it back."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.plan import Plan
from storage.files import as_text
from storage.records.codec import from_document, to_document

FORMAT_VERSION = 1
"""The version of the `plan.json` format that this release writes, and the newest that it reads."""
_NOISE = 1e-6  # of wealth, for a surprise of 100%
_THETA_CORNER = "money traded in \\ per unit of gain (1 = 100%) above its mean in"


def _csv(corner: Sequence[str], assets: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*corner, *map(as_text, assets)])
    writer.writerows(rows)
    return text.getvalue().encode()


def plan_files(plan: Plan, mean_weights: Array) -> dict[str, bytes]:
    """Build the files that store a plan: `plan.json`, and its tables as CSV.

    Args:
        plan: The plan.
        mean_weights: The weights at each stage, averaged over out-of-sample paths, (periods, assets).

    Returns:
        Each file's content, by its relative path.
    """
    assets, months = plan.assets, plan.months.tolist()
    by_month = {"allocations.csv": mean_weights.round(6), "nominal_trades.csv": plan.nominal}
    files = {
        name: _csv(["month"], assets, ([months[k], *row] for k, row in enumerate((values + 0.0).tolist())))
        for name, values in by_month.items()
    }
    if plan.reacts:
        reaction = np.where(np.abs(plan.reaction) < _NOISE * plan.wealth, 0.0, plan.reaction)
        for k, theta in enumerate(reaction.tolist(), start=1):
            rows = (
                [as_text(asset), *(f"{value:.9g}" for value in row)]
                for asset, row in zip(assets, theta, strict=True)
            )
            files[f"theta/theta_{k:02}.csv"] = _csv([_THETA_CORNER], assets, rows)
    if table := plan.wealth_table:
        stages = zip(table.wealth.round(6).tolist(), table.weights.round(6).tolist(), strict=True)
        rows = (
            [months[k], wealth, *weights]
            for k, stage in enumerate(stages)
            for wealth, weights in zip(*stage, strict=True)
        )
        files["weights_by_wealth.csv"] = _csv(["month", "wealth"], assets, rows)
    return files | {"plan.json": to_document("plan", plan, FORMAT_VERSION).encode()}


def read_plan(path: Path | str) -> Plan:
    """Read a plan from a `plan.json` file.

    Args:
        path: The file.

    Returns:
        The plan.

    Raises:
        LpmError: The file is damaged, or has a newer format than this release reads.
    """
    return from_document(Plan, "plan", Path(path).read_bytes(), FORMAT_VERSION, f"The plan {path}")
