"""The mandate behind a recorded decision, with the files that the decision kept."""

from pathlib import Path

from storage.mandate import Mandate
from storage.mandate.loading import recorded_mandate
from storage.records.decisions import Decision, Record


def kept_folder(record: Record, decision: Decision) -> Path:
    return record.folder(decision.month, decision.revision)


def mandate_behind(record: Record, decision: Decision) -> Mandate:
    given, kept = decision.mandate["scenarios"], kept_folder(record, decision)
    folders = {"file": "paths", "assumptions": "assumptions"}
    files = {key: kept / folder / given[key] for key, folder in folders.items() if given.get(key)}
    lives = [
        life | ({"table": kept / f"life-{number}" / life["table"]} if "table" in life else {})
        for number, life in enumerate(decision.mandate.get("lives", ()), 1)
    ]
    return recorded_mandate(decision.mandate, {"scenarios": files, "lives": lives})
