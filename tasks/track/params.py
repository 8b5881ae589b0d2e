"""What tells one MLflow run from another: the mandate as params, and a job's key."""

from typing import Any

from storage.provenance import code_version
from storage.records.codec import fingerprint
from storage.records.scenarios import digest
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


def job_key(kind: str, universe: Universe) -> str:
    """The same for the same command on the same inputs, however many workers it has."""
    mandate = universe.mandate
    data = universe.data_version, None if universe.supplied is None else digest(universe.supplied)
    return fingerprint(kind, mandate.terms(), getattr(mandate, kind).model_dump(), data, code_version())
