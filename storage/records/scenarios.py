"""Scenario sets: parquet files of `path, period, asset, gain`, named by their inputs.

Gains are stored in money. A series that is drawn with the assets, such as inflation, has rows as they do.
A period is one of the plan's steps.
The file's metadata holds the whole recipe, look-back included. So a worker that has the address can also
draw the out-of-sample paths, and needs no DuckDB file.
"""

import hashlib
import io
import uuid
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet as ScenarioSet
from storage.files import write_atomically
from storage.provenance import source_fingerprint
from storage.records.codec import Damaged, fingerprint, from_document, to_document
from storage.secrets import VARIABLE, cause_of, filled

FORMAT_VERSION = 1
_ROWS_AT_ONCE = 500_000  # Arrow keeps the memory that it has once used
_METADATA = b"lpm"
_OBJECT_STORES = frozenset({"s3", "gs", "gcs", "abfs", "az", "oss"})
_in_use: WeakValueDictionary[str, Array] = WeakValueDictionary()


@dataclass(frozen=True)
class SetMetadata:
    shape: tuple[int, ...]
    recipe: Recipe | None  # None in the stored copy of a user's own paths
    notes: tuple[str, ...]
    checksum: str


def digest(gains: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(gains, dtype="<f8").tobytes()).hexdigest()


def set_name(recipe: Recipe) -> str:
    """The date, and a hash of the recipe and of the code that draws from it."""
    modules = ["lpm_model.oracles", *([recipe.oracle.partition(":")[0]] if ":" in recipe.oracle else [])]
    return f"{recipe.as_of}-{fingerprint(recipe, source_fingerprint(*modules))[:20]}"


def name_at(address: str) -> str:
    """The name of the set at an address, which is the same in every store."""
    return address.rpartition("/")[2].removesuffix(".parquet")


def address_of(folder: str, name: str) -> str:
    return f"{folder.rstrip('/')}/{name}.parquet"


def ensure(folder: str, recipe: Recipe, supplied: Array | None = None) -> tuple[str, bool]:
    """The address of the recipe's set in `folder`, a path or an fsspec URL, and whether it was damaged.

    A whole file is reused. A missing or damaged one is drawn and written.
    """
    address = address_of(folder, set_name(recipe))
    try:
        load(address)
    except (FileNotFoundError, Damaged) as error:
        sampler = Sampler(recipe, supplied)
        gains = sampler.training_in_money()
        if supplied is not None:
            _write(_supplied_address(address, recipe), supplied, recipe.columns, None, ())
        _write(address, gains, recipe.columns, recipe, sampler.notes)
        return address, isinstance(error, Damaged)
    return address, False


def load(address: str) -> ScenarioSet:
    """Read a set, and check it against its checksum. Raises `Damaged` if they differ."""
    gains, provenance = _read(address)
    recipe = provenance.recipe
    if recipe is None:
        raise Damaged(f"{address} holds no recipe. Delete it, and it is drawn again.")
    return ScenarioSet.of(name_at(address), gains, _sampler(address, recipe), provenance.notes)


def unstored(folder: str, recipe: Recipe, supplied: Array | None = None) -> str:
    """The address that the recipe's set would have, for `drawn`. Only a user's own paths are written."""
    address = address_of(folder, set_name(recipe))
    if supplied is not None and _in_use.get(own := _supplied_address(address, recipe)) is not supplied:
        try:
            _read(own)
        except (FileNotFoundError, Damaged):
            _write(own, supplied, recipe.columns, None, ())
        _in_use[own] = supplied
    return address


def drawn(address: str, recipe: Recipe) -> ScenarioSet:
    """What `load` would give, had the set been stored."""
    return ScenarioSet.drawn(_sampler(address, recipe), name_at(address))


def _sampler(address: str, recipe: Recipe) -> Sampler:
    return Sampler(recipe, _supplied(_supplied_address(address, recipe)) if recipe.oracle == "file" else None)


def _supplied(address: str) -> Array:
    """A user's own paths. The address names their content, so they are read once while any set uses them."""
    if (gains := _in_use.get(address)) is None:
        gains = _in_use[address] = _read(address)[0]
    return gains


def _supplied_address(address: str, recipe: Recipe) -> str:
    return f"{address.rpartition('/')[0]}/supplied-{recipe.data_fingerprint[:20]}.parquet"


def _table(gains: Array, assets: tuple[str, ...], skipped: int = 0) -> pa.Table:
    """The rows of these paths, after so many `skipped` ones."""
    path, period, asset = np.indices(gains.shape, dtype=np.int32).reshape(3, -1)
    names = pa.DictionaryArray.from_arrays(asset, pa.array(assets))
    return pa.table(
        {"path": path + 1 + skipped, "period": period + 1, "asset": names, "gain": gains.reshape(-1)}
    )


def _checksum(gains: Array, recipe: Recipe | None) -> str:
    return fingerprint(digest(gains), gains.shape, recipe)


def _write(
    address: str, gains: Array, assets: tuple[str, ...], recipe: Recipe | None, notes: tuple[str, ...]
) -> None:
    provenance = SetMetadata(gains.shape, recipe, notes, _checksum(gains, recipe))
    metadata = {_METADATA: to_document("provenance", provenance, FORMAT_VERSION)}
    buffer, at_once = io.BytesIO(), max(1, _ROWS_AT_ONCE // gains[0].size)
    schema = _table(gains[:1], assets).schema.with_metadata(metadata)
    with pq.ParquetWriter(buffer, schema, compression="zstd", write_page_checksum=True) as writer:
        for first in range(0, len(gains), at_once):
            writer.write_table(_table(gains[first : first + at_once], assets, first))
    content = buffer.getvalue()
    if not _is_url(address):
        write_atomically(Path(address), content)
        return
    system, path = _filesystem(address)
    try:
        if _is_object_store(system):
            system.pipe_file(path, content)
            return
        folder = path.rpartition("/")[0]
        partial = f"{folder}/.{uuid.uuid4().hex}.partial"
        system.makedirs(folder, exist_ok=True)
        system.pipe_file(partial, content)
        system.mv(partial, path)
    except (PermissionError, FileNotFoundError) as error:
        raise _refused("written", error) from None


def _is_object_store(system: fsspec.AbstractFileSystem) -> bool:
    """Such a store has no folders, and shows an object whole or not at all. So one write is all it takes."""
    return not _OBJECT_STORES.isdisjoint(
        [system.protocol] if isinstance(system.protocol, str) else system.protocol
    )


def _refused(verb: str, error: Exception) -> InputError:
    return InputError(
        f"compute.scenario_store cannot be {verb} ({cause_of(error)}). Check that it exists, and that these "
        "credentials may read and write objects in it."
    )


def _is_url(address: str) -> bool:
    return "://" in address or bool(VARIABLE.match(address))


def _filesystem(address: str) -> tuple[fsspec.AbstractFileSystem, str]:
    url = filled(address, "compute.scenario_store")
    try:
        system, path = fsspec.url_to_fs(url)
    except Exception as error:  # each kind of store has errors of its own
        raise InputError(f"compute.scenario_store cannot be opened ({cause_of(error)}). Check it.") from None
    return system, path


def _read(address: str) -> tuple[Array, SetMetadata]:
    if _is_url(address):
        system, path = _filesystem(address)
        try:
            content = system.cat_file(path)
        except PermissionError as error:  # also for a missing object, to those who may not list the bucket
            raise FileNotFoundError(str(_refused("read", error))) from None
        except FileNotFoundError:
            raise
        except Exception as error:  # each kind of store has errors of its own
            raise _refused("read", error) from None
    else:
        content = Path(address).read_bytes()
    damaged = Damaged(f"The scenario set {address} is damaged. Run the command again to rebuild it.")
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        stored = file.schema_arrow.metadata[_METADATA]
        # The other columns are read too, so that their pages are checked.
        parts = file.iter_batches(_ROWS_AT_ONCE, use_threads=False)
        values = np.concatenate([np.array(part["gain"], dtype=float) for part in parts])
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged from error
    provenance = from_document(
        SetMetadata, "provenance", stored, FORMAT_VERSION, f"The scenario set {address}"
    )
    if values.size != np.prod(provenance.shape):
        raise damaged
    gains = values.reshape(provenance.shape)
    if _checksum(gains, provenance.recipe) != provenance.checksum:
        raise damaged
    return gains, provenance
