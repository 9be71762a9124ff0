"""A state as one file: a zip archive of a JSON description and NumPy arrays. See docs/format.md."""

import dataclasses
import json
import math
import os
import struct
import tokenize
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from rbfcore import kernels
from rbfcore._util.files import FilePath, replacing
from rbfcore._util.memory import require_memory

FORMAT, VERSION = "rbfcore model", 3
_DESCRIPTION = "model.json"
_PIECE = 1 << 24  # bytes
# What zipfile, json and NumPy's reader of headers raise when they are fed arbitrary bytes.
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    struct.error,
    tokenize.TokenError,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class _Refusal(Exception):
    """The file is sound, but not one that this version can read."""


def _encode(item: Any, name: str, arrays: dict[str, Any]) -> Any:
    """Return an item as JSON holds it, and set its arrays aside."""
    if isinstance(item, Mapping):
        return {key: _encode(part, f"{name}/{key}".lstrip("/"), arrays) for key, part in item.items()}
    if isinstance(item, np.ndarray):
        arrays[f"{name}.npy"] = np.asarray(item, item.dtype.newbyteorder("<"), order="C")
        return {"$array": f"{name}.npy"}
    if isinstance(item, kernels.Kernel):
        if getattr(kernels, type(item).__name__, None) is not type(item):
            raise TypeError(f"only the kernels of rbfcore.kernels can be saved, not {item!r}")
        return {"$kernel": type(item).__name__, **dataclasses.asdict(item)}  # type: ignore[call-overload]
    return item.item() if isinstance(item, np.generic) else item


def _version(state: Mapping[str, Any]) -> int:
    """Return the oldest version that can hold a state."""
    parts = (_version(part) for part in state.values() if isinstance(part, Mapping))
    return int(max([state.get("version", 1), *parts]))


def write_state(path: FilePath, method: str, state: Mapping[str, Any]) -> None:
    """Write a model's state. The same state gives the same bytes."""
    arrays: dict[str, Any] = {}
    description = {"format": FORMAT, "version": _version(state), "method": method}
    description |= _encode(state, "", arrays)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_entry(_DESCRIPTION), json.dumps(description, indent=1))
        for name, array in arrays.items():
            with archive.open(_entry(name), "w", force_zip64=array.nbytes > 2**30) as member:
                np.lib.format.write_array(member, array, (1, 0), allow_pickle=False)


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.create_system = 3  # Unix, so that Windows writes the same bytes
    return entry


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError(f"{name} is not an array of version 1.0")
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(member)
        size = archive.getinfo(name).file_size - member.tell()
        if is_fortran or dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != size:
            raise ValueError(f"{name} does not hold the numbers that it declares")
        array = np.empty(shape, dtype)
        raw = array.reshape(-1).view(np.uint8)
        for start in range(0, size, _PIECE):  # the checksum is tested with the last piece
            raw[start : start + _PIECE] = np.frombuffer(member.read(_PIECE), np.uint8)
    return array


def _decode(item: Any, archive: zipfile.ZipFile, unread: set[str]) -> Any:
    if not isinstance(item, dict):
        return item
    if "$array" in item:
        unread.remove(item["$array"])
        return _read_array(archive, item["$array"])
    if "$kernel" in item:
        fields = dict(item)
        if (name := fields.pop("$kernel")) not in set(kernels.__all__) - {"Kernel"}:
            raise _Refusal(f"has the unknown kernel {name!r}; if a newer rbfcore saved it, upgrade")
        return getattr(kernels, name)(**fields)
    return {key: _decode(part, archive, unread) for key, part in item.items()}


def _read(archive: zipfile.ZipFile, size: int) -> dict[str, Any]:
    if _DESCRIPTION not in archive.namelist():
        raise _Refusal("is not a saved model: it is an archive of something else")
    # Stored as they are, the members cannot swell beyond the file, whatever they declare.
    members = archive.infolist()
    if any(member.compress_type for member in members) or sum(member.file_size for member in members) > size:
        raise ValueError("its members are compressed, or larger than the file")
    description = json.loads(archive.read(_DESCRIPTION))
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        raise _Refusal("is not a saved model: it is an archive of something else")
    version = description.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > VERSION:
        raise _Refusal(
            f"is in the newer format version {version}, and this rbfcore reads {VERSION}; upgrade it"
        )
    return dict(_decode(description, archive, set(archive.namelist())))


def read_state(path: FilePath) -> dict[str, Any]:
    """Return what `write_state` was given, with the "method". Its meaning is yet to be checked."""
    name = os.fspath(path)
    with open(name, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        require_memory(size, f"loading {name}", "load it on a larger one")
        try:
            if not b"PK\x03\x04".startswith(file.read(4)):
                raise _Refusal("is not a saved model; Model.save writes one")
            with zipfile.ZipFile(file) as archive:
                return _read(archive, size)
        except _Refusal as refusal:
            raise ValueError(f"{name} {refusal}") from None
        except _SIGNS_OF_DAMAGE as error:
            raise ValueError(
                f"{name} is truncated or damaged ({error}); copy or save the model again"
            ) from None
