"""Saving a study as a mandate, with its data beside it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flows.study.data import Tables
from lpm_model.errors import InputError
from storage.files import table_csv, write_atomically
from storage.mandate import load_mandate
from storage.mandate.loading import anchored, merged
from storage.mandate.writing import plain_keys, to_toml


def save(path: Path, keys: Mapping[str, Any], tables: Tables, overwrite: bool) -> Path:
    """Where the keys name sources of their own, the data is not written."""
    keys, contents = merged({"name": path.stem}, anchored(keys, Path.cwd())), dict[Path, str]()
    if not keys.get("data", {}).get("sources"):
        sources = []
        for name, (table, options) in tables.by_name.items():
            contents[file := path.with_name(f"{path.stem}-{name}.csv")] = table_csv(table)
            stated = {key: value for key, value in vars(options).items() if value and key != "known"}
            sources.append({"path": file.name} | plain_keys(stated))
        keys = merged(keys, {"data": {"sources": sources}})
    load_mandate(keys)
    contents[path] = to_toml(keys)
    if not overwrite and (there := [file for file in contents if file.exists()]):
        raise InputError(f"{there[0]} exists. Give another path, or overwrite=True.")
    for file, content in contents.items():
        write_atomically(file, content)
    return path
