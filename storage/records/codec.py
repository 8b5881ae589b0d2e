"""Records and arrays to strict JSON and back, under their stored names, with every float kept exactly."""

import base64
import dataclasses
import hashlib
import json
import math
import types
from collections.abc import Mapping
from datetime import date, datetime
from functools import cache
from typing import Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from lpm_model.errors import LpmError
from lpm_model.notices import Notice, as_rows
from storage.records.fields import STORED, Fields
from storage.workspace import newer_format

T = TypeVar("T")
_AS_THEY_ARE = str | int
_Notices = dict[str, Notice]  # by their text


class Damaged(LpmError):
    """A stored file is not what was written."""


class _Slot(NamedTuple):
    stored: str
    attribute: str
    required: bool
    default: Any  # as JSON's types


@cache
def _slots(kind: type) -> tuple[_Slot, ...]:
    """A dataclass's fields. One that no file holds, and so `STORED` lacks, goes by its attributes' names."""
    own = {field.name: field for field in dataclasses.fields(kind)}
    names = STORED.get(kind.__name__) or Fields(" ".join(own))
    if differing := own.keys() ^ names.attributes.values():
        raise LookupError(f"{kind.__name__} and its entry in STORED differ in {sorted(differing)}.")
    slots = []
    for stored, attribute in names.attributes.items():
        factory = own[attribute].default_factory
        default = own[attribute].default if factory is dataclasses.MISSING else factory()
        slots.append(_Slot(stored, attribute, stored in names.required.split(), to_plain(default)))
    return tuple(slots)


def to_plain(value: Any) -> Any:
    """`value` as JSON's types. Infinities become the strings that `float` reads."""
    return _plain(value, {})


def _plain(value: Any, notices: _Notices) -> Any:
    """The notices that it meets are added to `notices`."""
    if value is None or isinstance(value, _AS_THEY_ARE):
        if isinstance(value, Notice):
            notices[value] = value
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, np.ndarray):
        flat = value.ravel().tolist()
        return {"shape": list(value.shape), "values": flat if np.isfinite(value).all() else to_plain(flat)}
    if isinstance(value, np.generic):
        return to_plain(value.item())
    if dataclasses.is_dataclass(value):
        kind: type = type(value)
        fields = ((slot, _plain(getattr(value, slot.attribute), notices)) for slot in _slots(kind))
        return {slot.stored: item for slot, item in fields if slot.required or item != slot.default}
    if isinstance(value, Mapping):
        return {key: _plain(item, notices) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, notices) for item in value]
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, date) else value


def from_plain(kind: type[T], plain: Any) -> T:
    """The inverse of `to_plain`, guided by type annotations. A field that is absent takes its default."""
    result: T = _build(kind, plain, {})
    return result


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _build(kind: Any, plain: Any, notices: _Notices) -> Any:
    if kind is str or kind is Notice:
        return notices.get(plain, plain)
    origin, arguments = get_origin(kind), get_args(kind)
    if plain is None or kind is Any:
        return plain
    if isinstance(plain, dict) and isinstance(plain.get("shape"), list) and "values" in plain:
        return np.array(plain["values"], dtype=float).reshape(plain["shape"])
    if origin in (Union, types.UnionType):
        return _build(arguments[0], plain, notices)
    if origin is tuple:
        return tuple(_build(arguments[0], item, notices) for item in plain)
    if origin is dict:
        return {key: _build(arguments[1], item, notices) for key, item in plain.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        present = (slot for slot in _slots(kind) if slot.stored in plain)
        return kind(
            **{name: _build(_hints(kind)[name], plain[stored], notices) for stored, name, *_ in present}
        )
    if kind is bytes:
        return base64.b64decode(plain)
    if kind in (date, datetime):
        return kind.fromisoformat(plain)
    return float(plain) if kind is float else plain


def dumps(value: Any, ensure_ascii: bool = False) -> str:
    return json.dumps(to_plain(value), ensure_ascii=ensure_ascii, allow_nan=False)


def fingerprint(*values: Any) -> str:
    """A SHA-256 of the values' content."""
    return hashlib.sha256(json.dumps(to_plain(values), sort_keys=True).encode()).hexdigest()


def to_document(name: str, value: Any, version: int) -> str:
    """A stored file: `{"format_version": version, name: value}`.

    A notice is stored as its text. Its code and data go under the key `notices`, which older readers ignore.
    """
    notices: _Notices = {}
    document = {"format_version": version, name: _plain(value, notices)}
    if notices:
        document["notices"] = to_plain(as_rows(notices))
    return json.dumps(document, ensure_ascii=False, allow_nan=False)


def from_document(kind: type[T], name: str, content: bytes | str, version: int, place: str) -> T:
    """The inverse of `to_document`. Raises `Damaged`, or `InputError` for a later release's format."""
    try:
        stored = json.loads(content)
        found = int(stored["format_version"])
        if found <= version:
            rows = stored.get("notices", ())
            notices = {row["text"]: Notice(row["code"], row["text"], **row["data"]) for row in rows}
            value: T = _build(kind, stored[name], notices)
            return value
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise Damaged(f"{place} is damaged ({error}). Restore it from a backup.") from error
    raise newer_format(place, found, version)
