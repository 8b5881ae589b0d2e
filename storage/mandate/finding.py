"""The mandates that a command line names, by their files or by a folder of them."""

from collections.abc import Iterable
from pathlib import Path

from lpm_model.errors import InputError

_NOT_MANDATES = ("pyproject.toml", "prefect.toml", "profiles.toml")


def mandate_files(given: Path | str | Iterable[Path | str]) -> list[Path]:
    """Each file once. A folder stands for the TOML files directly in it."""
    found: dict[Path, Path] = {}
    for path in (Path(each).expanduser() for each in ([given] if isinstance(given, Path | str) else given)):
        files = sorted(filter(_is_mandate, path.iterdir())) if path.is_dir() else [path]
        if not files:
            raise InputError(f"The folder {path} has no .toml file. Give a mandate, or a folder of them.")
        found |= {file.resolve(): file for file in files}
    return list(found.values())


def _is_mandate(path: Path) -> bool:
    is_own = not path.name.startswith((".", "~")) and path.name not in _NOT_MANDATES
    return is_own and path.suffix.lower() == ".toml" and not path.is_dir()
