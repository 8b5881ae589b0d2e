"""From a TOML file, or a dictionary, to a checked `Mandate`, with errors in a user's words."""

import copy
import hashlib
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lpm_model.errors import InputError
from storage.mandate.checked import Mandate
from storage.mandate.operating import Operating
from storage.mandate.own_oracle import look_beside
from storage.readers.formats.text import decode_text
from storage.secrets import VARIABLE, hidden

_MAX_BYTES = 10_000_000
_MAX_DEPTH = 30
_KEPT = "LPM_OPERATING_KEYS"
# A table by asset is one value: an override replaces it whole.
_WHOLE = {"holdings", "costs_bp", "min_weight", "max_weight", "views", "options", "mix", "proxies"}
_WHOLE |= {"band", "lots", "min_order", "aliases", "currencies", "rates", "exposures"}


def load_mandate(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Mandate:
    """Paths in the file are relative to it. Paths in a dictionary or in `overrides` are relative to here."""
    place, given, folder = _located(source)
    _refuse_deep(place, given, overrides or {})
    mandate = _checked(place, merged(anchored(given, folder), anchored(overrides or {}, Path.cwd())))
    look_beside(mandate.scenarios.oracle, folder)
    return mandate


def name_of(mandate: str | Path | Mapping[str, Any]) -> str:
    """The name of a mandate that is given as a file, as its keys, or by that name itself."""
    if isinstance(mandate, str) and not (Path(mandate).is_file() or mandate.endswith(".toml")):
        return mandate
    return load_mandate(mandate).name


def operating_keys(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Operating:
    """These are read though the rest of the mandate is at fault, as that is what people must be told.

    If they cannot be read either, they are those that `keep_operating_keys` kept, or else the defaults.
    """
    with suppress(InputError, ValidationError, OSError):
        keys = merged(_located(source)[1], overrides or {})
        return Operating.model_validate({key: keys[key] for key in Operating.model_fields if key in keys})
    if kept := os.environ.get(_kept_as(source)) or os.environ.get(_KEPT):
        return Operating.model_validate_json(kept)
    return Operating(name="mandate" if isinstance(source, Mapping) else Path(source).stem[:200] or "mandate")


def keep_operating_keys(mandate: Mandate, path: Path | None = None) -> None:
    """For this process and its children. They may hold a secret, so they go into no file.

    They stand in for the mandate at `path`; without one, for any.
    """
    os.environ[_kept_as(path)] = mandate.model_dump_json(include=set(Operating.model_fields))


def _kept_as(source: object) -> str:
    if not isinstance(source, str | Path):
        return _KEPT
    return f"{_KEPT}_{hashlib.sha256(os.fsencode(Path(source).resolve())).hexdigest()[:16].upper()}"


def _located(source: str | Path | Mapping[str, Any]) -> tuple[str, dict[str, Any], Path]:
    """Its name in messages, its keys, and the folder that its paths start from."""
    if isinstance(source, Mapping):
        return "The mandate", {"name": "mandate", **source}, Path.cwd()
    path = Path(source).expanduser()
    return str(source), {"name": path.stem, **_read(path)}, path.resolve().parent


def _refuse_deep(place: str, *tables: Mapping[str, Any]) -> None:
    level: Collection[Any] = tables
    for _ in range(_MAX_DEPTH):
        inside = (item for each in level for item in (each.values() if isinstance(each, Mapping) else each))
        level = {id(item): item for item in inside if isinstance(item, Mapping | list | tuple)}.values()
    if level:
        raise _too_deep(place)


def _too_deep(place: str) -> InputError:
    return InputError(
        f"{place} has lists or tables more than {_MAX_DEPTH} deep, which no key takes. Look for brackets "
        "that are opened again and again."
    )


def recorded_mandate(terms: Mapping[str, Any], overrides: Mapping[str, Any]) -> Mandate:
    """The mandate of a stored decision. Its preset was spelt out then, and is not applied again."""
    return _checked(
        "The decision's mandate", merged(dict(terms), anchored(overrides, Path.cwd())), recorded=True
    )


def _checked(place: str, keys: dict[str, Any], recorded: bool = False) -> Mandate:
    try:
        mandate = Mandate.model_validate(keys, context={"recorded": recorded})
    except ValidationError as error:
        raise InputError("\n".join(hidden(_explain(place, each)) for each in error.errors()[:5])) from None
    mandate._place = place
    return mandate


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"The mandate {path} was not found. `lpm init` writes one.")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is too large to be a mandate. Give the TOML file that `lpm init` writes.")
    text = decode_text(path.read_bytes(), str(path)).replace("\r\n", "\n").replace("\r", "\n")
    # tomllib's time and memory grow with the square of a dotted key's length.
    if re.search(rf"^[ \t\[]*+(?:[\w\"' -]*+\.){{{_MAX_DEPTH}}}[\w\"' .-]*+[=\]]", text, re.MULTILINE):
        raise _too_deep(str(path))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise _too_deep(str(path)) from None
    except tomllib.TOMLDecodeError as error:
        _refuse_unseen(text, str(error), path)
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text, and names with spaces or signs, in straight "
            "quotes, a Windows path in single ones, and write numbers as 1000000.5."
        ) from None


def _refuse_unseen(text: str, error: str, path: Path) -> None:
    """Text that is pasted from a web page or a document brings characters that look like plain ones."""
    if not (place := re.search(r"line (\d+), column (\d+)", error)):
        return
    line = text.split("\n")[int(place[1]) - 1]
    for odd in (each for each in line[max(0, int(place[2]) - 2) :][:3] if not each.isascii()):
        if unicodedata.category(odd) in ("Zs", "Cf", "Pi", "Pf", "Pd", "Sm"):
            raise InputError(
                f"{path}, line {place[1]}: {_safe_line(line)!r} holds a "
                f"{unicodedata.name(odd, 'character').lower()} (U+{ord(odd):04X}), which TOML does not "
                "allow there. Type the line again."
            )


def _safe_line(line: str) -> str:
    """A line that may hold a password or a webhook is cut before its value."""
    return re.sub(r"(?i)(password\W*=|://).*", r"\1…", line).strip(" ")[:80]


def anchored(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A copy of the keys in which relative paths start from `folder`."""
    keys = copy.deepcopy(dict(given))

    def anchor(path: Any) -> Any:
        is_relative = (
            isinstance(path, str | Path) and "://" not in str(path) and not VARIABLE.match(str(path))
        )
        return str(folder / Path(path).expanduser()) if is_relative else path

    lives = keys.get("lives")
    for table, key in (
        (keys, "holdings_file"),
        (keys.get("scenarios"), "file"),
        (keys.get("scenarios"), "assumptions"),
        (keys.get("compute"), "scenario_store"),
        *((life, "table") for life in (lives if isinstance(lives, list) else ())),
    ):
        if isinstance(table, dict) and key in table:
            table[key] = anchor(table[key])
    if isinstance(data := keys.get("data"), dict) and "sources" in data:
        sources = data["sources"] if isinstance(data["sources"], list) else [data["sources"]]
        data["sources"] = [
            each | {"path": anchor(each["path"])}
            if isinstance(each, dict) and "path" in each
            else anchor(each)
            for each in sources
        ]
    return keys


def merged(base: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the `overrides`, table by table."""
    keys = dict(base)
    for key, value in overrides.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict) and key not in _WHOLE
        keys[key] = merged(base[key], value) if nested else value
    return keys


def _explain(place: str, error: Mapping[str, Any]) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(
        "."
    )
    cause = error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        cause = "it is missing. Add it."
    elif error["type"] == "list_type" and key in ("cash_flows", "lives", "commitments"):
        each = {"lives": "life", "commitments": "commitment"}.get(key, "cash flow")
        cause = f"each {each} is a table under its own [[{key}]], with two brackets."
    elif error["type"] == "too_long" and key == "lives":
        cause = "a plan is for one person or a couple. Keep at most two."
    elif error["type"] == "string_too_long":
        cause = f"it has {len(error['input']):,} characters, and may have {error['ctx']['max_length']:,}."
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"{error['input']!r} is not a table. Write [{key}] on a line of its own, with its keys below."
    elif error["type"] != "value_error":
        cause = f"{cause.replace('Input should', 'it should')}, and is {error['input']!r}. Correct it."
    if error["loc"][:1] == ("notify",) and error["type"] != "value_error":
        cause = (
            f"{error['msg'].replace('Input should', 'it should')}. Correct it."  # the input may be a secret
        )
    if error["loc"][:1] == ("holdings",) and error["loc"][-1] in Mandate.model_fields.keys() - {"holdings"}:
        cause = "this key belongs at the top of the file, above the first [table]."
    return f"{place}: {key}: {cause}" if key else f"{place}: {cause}"
