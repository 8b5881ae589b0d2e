"""The mandate behind a recorded decision, with the files that the decision kept."""

from datetime import date
from pathlib import Path

from lpm_model.errors import InputError
from storage.mandate import Mandate
from storage.mandate.loading import recorded_mandate
from storage.mandate.own_oracle import look_beside
from storage.months import parse_date
from storage.records.decisions import Decision, Record
from tasks.prepare.mandate.setup import Setup, bind


def find_decision(record: Record, month: str | date | None, revision: int | None = None) -> Decision:
    """By default the latest month, and its latest revision."""
    wanted = f"{parse_date(month, '--month'):%Y-%m}" if month else max(record.months(), default="any month")
    if (decision := record.load(wanted, revision)) is None:
        which = "" if revision is None else f" with revision {revision}"
        remedy = "`lpm history` lists them." if record.months() else "`lpm rebalance` records one."
        raise InputError(f"{record.name!r} has no decision for {wanted}{which}. {remedy}")
    return decision


def setup_behind(record: Record, decision: Decision, version: int | None = None) -> Setup:
    """On the data as it stood then, or at another `version`."""
    folder = record.folder(decision.month, decision.revision)
    mandate = _mandate_behind(decision, folder)
    look_beside(mandate.scenarios.oracle, folder / "oracle")
    version = decision.data_version if version is None else version
    return bind(mandate, record.workspace.market, version).sized(decision.situation.available)


def _mandate_behind(decision: Decision, kept: Path) -> Mandate:
    given = decision.mandate["scenarios"]
    folders = {"file": "paths", "assumptions": "assumptions"}
    files = {key: kept / folder / given[key] for key, folder in folders.items() if given.get(key)}
    lives = [
        life | ({"table": kept / f"life-{number}" / life["table"]} if "table" in life else {})
        for number, life in enumerate(decision.mandate.get("lives", ()), 1)
    ]
    return recorded_mandate(decision.mandate, {"scenarios": files, "lives": lives})
