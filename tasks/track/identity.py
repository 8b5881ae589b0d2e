"""What tells one MLflow run from another: the mandate as params, the data as a dataset, and a job's key."""

from pathlib import Path
from typing import Any

from storage.provenance import code_version
from storage.records.codec import dumps, fingerprint
from storage.records.scenarios import digest
from storage.tracking.runs import Dataset
from tasks.prepare.mandate.setup import Setup


def mandate_params(setup: Setup) -> dict[str, Any]:
    """The mandate, one param for each key that is set, with the versions of the data and the code."""
    flat: dict[str, Any] = {}
    for key, value in setup.mandate.terms().items():
        nested = key in ("scenarios", "validation", "limits", "book")
        flat |= {f"{key}.{name}": item for name, item in value.items()} if nested else {key: value}
    flat = {key: value for key, value in flat.items() if value not in ({}, [])}
    return flat | {
        "assets": setup.data.columns.assets,
        "data_version": setup.data.version,
        "code_version": code_version(),
    }


def dataset_of(setup: Setup, version: int) -> Dataset:
    """The market data at `version`, or the mandate's own paths."""
    if setup.data.supplied is not None:
        source = {"uri": Path(setup.mandate.scenarios.file or "").name}
        profile = dict(zip(("paths", "periods", "assets"), setup.data.supplied.shape, strict=True))
        return Dataset("supplied paths", digest(setup.data.supplied)[:8], dumps(source), dumps(profile))
    if setup.data.stated and not setup.data.stored:
        source = {"uri": Path(setup.mandate.scenarios.assumptions or "").name}
        return Dataset(
            "assumptions", fingerprint(setup.data.stated)[:8], dumps(source), dumps(setup.data.stated.names)
        )
    made = {"version": version, "stored_at": setup.data.market.stored_at(version)}
    source = {"uri": setup.data.market.path.name}
    return Dataset(f"market v{version}", fingerprint(made)[:8], dumps(source), dumps(made))


def job_key(kind: str, setup: Setup) -> str:
    """The same for the same command on the same inputs, however many workers it has."""
    mandate = setup.mandate
    data = (
        setup.data.version,
        None if setup.data.supplied is None else digest(setup.data.supplied),
        setup.data.stated,
    )
    return fingerprint(kind, mandate.terms(), getattr(mandate, kind).model_dump(), data, code_version())
