"""Which mandates `lpm schedule` serves. What would fail at a slot, when nobody is looking, fails now."""

import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.machinery import PathFinder
from pathlib import Path

from flows.shadows import hiding
from lpm_model.errors import InputError, LpmError
from lpm_model.notices import Notice
from storage.downloads import is_url
from storage.mandate import Mandate, load_mandate
from storage.mandate.loading import operating_keys
from storage.messages.channels import channels
from storage.secrets import cause_of, filled
from storage.workspace import Workspace
from tasks.prepare.mandate.setup import bind


@dataclass(frozen=True)
class Admitted:
    path: Path  # absolute
    mandate: Mandate
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class LeftOut:
    path: Path  # absolute
    error: LpmError


def admit(files: Sequence[Path], workspace: Workspace) -> tuple[list[Admitted], list[LeftOut]]:
    """Raises `InputError` only for a fault that they all share."""
    _refuse_hidden_packages()
    names = {file: operating_keys(file).name for file in files}
    counts, admitted, left_out = Counter(names.values()), [], []
    for file, name in names.items():
        try:
            mandate = load_mandate(file)
            if counts[name] > 1:
                alike = " and ".join(str(each) for each in files if names[each] == name)
                raise InputError(f"{alike} are all named {name!r}, and would share one record. Rename one.")
            admitted.append(Admitted(file.resolve(), mandate, _check(mandate, workspace)))
        except Exception as error:  # a user's own scenario model may raise anything
            known = error if isinstance(error, LpmError) else InputError(f"{file}: {cause_of(error)}")
            left_out.append(LeftOut(file.resolve(), known))
    return admitted, left_out


def _refuse_hidden_packages() -> None:
    found = hiding(lambda package: PathFinder.find_spec(package, [str(Path.cwd()), *sys.path]))
    # Another copy of the project, such as a clone beside its installed wheel, would run as well.
    if found and not Path("flows", "shadows.py").exists():
        raise InputError(
            f"{found}, because Prefect looks in this folder first when it starts a run. Rename it, or "
            "start `lpm schedule` from another folder."
        )


def _check(mandate: Mandate, workspace: Workspace) -> tuple[str, ...]:
    """Returns warnings."""
    slots = mandate.schedule.slots
    slots.next_after(datetime.now(UTC))
    for source in mandate.data.sources:
        if is_url(source.path):
            filled(source.path, "data.sources")
    for channel in channels(mandate.notify):
        channel.service()
    if mandate.data.sources:
        return tuple(slots.doubts)
    bind(mandate, workspace.market)
    text = "the mandate names no data.sources, so run `lpm ingest` before each slot."
    return Notice("no_sources", text), *slots.doubts
