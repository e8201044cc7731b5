"""The one format in which results are stored.

A result file is a ZIP archive, which `numpy.load` also opens. `record.json` holds the format
version, the kind of result and a nested record, in which `{"__array__": name}` stands for the
member `name.npy`. Nothing is pickled, and equal records give equal bytes.
"""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gsa.core.errors import InputError
from gsa.storage.writing import atomic

FORMAT_VERSION = 1
Record = dict[str, Any]


def _encode(value: Any, arrays: dict[str, np.ndarray], name: str) -> Any:
    if isinstance(value, np.ndarray):
        while name in arrays:
            name += "_"
        arrays[name] = value
        return {"__array__": name}
    if isinstance(value, Mapping):
        prefix = f"{name}." if name else ""
        return {str(key): _encode(item, arrays, f"{prefix}{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays, f"{name}.{i}") for i, item in enumerate(value)]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"__float__": repr(value)}  # JSON has no NaN or infinity.
    return value


def save(path: str | Path, kind: str, record: Mapping[str, Any]) -> None:
    """Store a nested record of arrays, numbers and text."""
    arrays: dict[str, np.ndarray] = {}
    header = {"format_version": FORMAT_VERSION, "kind": kind, "record": _encode(record, arrays, "")}
    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo carries a fixed date.
        archive.writestr(zipfile.ZipInfo("record.json"), json.dumps(header, indent=1))
        for name, array in arrays.items():
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue())


def _read(archive: zipfile.ZipFile, path: str | Path, kinds: tuple[str, ...]) -> Record:
    text = archive.read("record.json")
    header = json.loads(text)
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['format_version']}, and this gsa reads up to "
            f"{FORMAT_VERSION}. Upgrade gsa to open it."
        )
    if kinds and header["kind"] not in kinds:
        wanted = " or ".join(map(repr, kinds))
        raise InputError(f"{path} holds a {header['kind']!r} result, not a {wanted} result.")

    def decode(item: Record) -> Any:
        if item.keys() == {"__array__"}:
            member = archive.read(f"{item['__array__']}.npy")
            return np.load(io.BytesIO(member), allow_pickle=False)
        return float(item["__float__"]) if item.keys() == {"__float__"} else item

    return json.loads(text, object_hook=decode)["record"]


def load(path: str | Path, *kinds: str) -> Record:
    """Read what `save` stored, if it is of one of the `kinds` or none is named.

    The archive's checksums expose damage."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _read(archive, path, kinds)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path} is damaged or isn't a gsa result ({error}). "
            "Restore it from a copy, or delete it and run again."
        ) from error


def fingerprint(record: Mapping[str, Any]) -> str:
    """A digest that tells whether a checkpoint belongs to the run at hand."""
    arrays: dict[str, np.ndarray] = {}
    digest = hashlib.sha256(json.dumps(_encode(record, arrays, ""), sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(arrays[name].tobytes())
    return digest.hexdigest()
