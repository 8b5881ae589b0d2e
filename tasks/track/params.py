"""What tells one MLflow run from another: the mandate as params, the data as a dataset, and a job's key."""

from pathlib import Path
from typing import Any

from storage.provenance import code_version
from storage.records.codec import dumps, fingerprint
from storage.records.scenarios import digest
from storage.tracking.runs import Dataset
from tasks.prepare.universe import Universe


def mandate_params(universe: Universe) -> dict[str, Any]:
    """The mandate, one param for each key that is set, with the versions of the data and the code."""
    flat: dict[str, Any] = {}
    for key, value in universe.mandate.terms().items():
        nested = key in ("scenarios", "validation", "limits", "book")
        flat |= {f"{key}.{name}": item for name, item in value.items()} if nested else {key: value}
    flat = {key: value for key, value in flat.items() if value not in ({}, [])}
    return flat | {
        "assets": universe.assets,
        "data_version": universe.data_version,
        "code_version": code_version(),
    }


def dataset_of(universe: Universe, version: int) -> Dataset:
    """The market data at `version`, or the mandate's own paths."""
    if universe.supplied is not None:
        source = {"uri": Path(universe.mandate.scenarios.file or "").name}
        profile = dict(zip(("paths", "periods", "assets"), universe.supplied.shape, strict=True))
        return Dataset("supplied paths", digest(universe.supplied)[:8], dumps(source), dumps(profile))
    made = {"version": version, "stored_at": universe.market.stored_at(version)}
    return Dataset(
        f"market v{version}", fingerprint(made)[:8], dumps({"uri": universe.market.path.name}), dumps(made)
    )


def job_key(kind: str, universe: Universe) -> str:
    """The same for the same command on the same inputs, however many workers it has."""
    mandate = universe.mandate
    data = universe.data_version, None if universe.supplied is None else digest(universe.supplied)
    return fingerprint(kind, mandate.terms(), getattr(mandate, kind).model_dump(), data, code_version())
