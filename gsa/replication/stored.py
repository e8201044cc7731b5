"""The inference results of a whole run of the workflow, stored so that its figures can be redrawn.

A folder of stored runs has two files. `runs.tar.xz` holds the results and timings, under their
paths in the run's folder. `manifest.json` lists them, with their settings and software.
"""

import hashlib
import io
import json
import lzma
import platform
import tarfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gsa import storage
from gsa._version import __version__
from gsa.core.errors import InputError
from gsa.replication.runs import Config
from gsa.storage import Record

ARCHIVE, MANIFEST = "runs.tar.xz", "manifest.json"
_FORMAT_VERSION = 1
_PACKAGES = ("NumPy", "SciPy", "Numba", "GPy", "pydoe", "numdifftools", "Snakemake")
_FREE_KEYS = ("name", "stored", "portfolios", "verdicts")  # No stored result depends on these.


def environment() -> Record:
    software = {"gsa": __version__, "Python": platform.python_version()}
    software |= {name: version(name) for name in _PACKAGES}
    return {"system": f"{platform.system()} on {platform.machine()}", "software": software}


def settings(config: Config) -> Config:
    return {key: value for key, value in config.items() if key not in _FREE_KEYS}


def store(results: Path, files: list[Path], config: Config, code: str, folder: Path) -> None:
    """The `files` lie under `results`. `code` is the digest of the code that made the runs."""
    names = sorted(file.relative_to(results).as_posix() for file in files)
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:xz", preset=9) as archive:
        for name in names:
            content = (results / name).read_bytes()
            member = tarfile.TarInfo(name)  # It has no date or owner, so equal runs pack equally.
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    manifest = {
        "format_version": _FORMAT_VERSION,
        **environment(),
        "code": code,
        "sha256": hashlib.sha256(packed.getvalue()).hexdigest(),
        "config": settings(config),
        "files": names,
    }
    with storage.atomic(folder / ARCHIVE) as file:
        file.write(packed.getvalue())
    storage.write_text(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")


def read_manifest(folder: Path) -> Record:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        written = manifest["format_version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} holds no stored runs: its {MANIFEST} is missing or damaged. "
            "The workflow's target `store` writes such a folder."
        ) from error
    if written > _FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {written}, and this gsa reads up to {_FORMAT_VERSION}. "
            "Upgrade gsa to open it."
        )
    return manifest


def _changes(stored: Any, wanted: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in sorted(stored.keys() | wanted.keys()):
            yield from _changes(stored.get(key), wanted.get(key), (*path, key))
    elif stored != wanted:
        yield f"{'.'.join(path)}: it is {wanted}, but the stored runs were made with {stored}"


def faults(config: Config) -> list[str]:
    """Why the stored runs that `config` names, if any, can't stand for its own."""
    if not config["stored"]:
        return []
    try:
        manifest = read_manifest(Path(config["stored"]))
    except InputError as error:
        return [f"stored: {error}"]
    changes = list(_changes(manifest["config"], settings(config)))
    if not changes:
        return []
    return [*changes, "Other settings need a run of their own: `make paper`, or omit `stored`."]


def restore(folder: Path, results: Path, files: list[Path]) -> None:
    """Write the `files`, which lie under `results`. No other member is unpacked."""
    try:
        packed = (folder / ARCHIVE).read_bytes()
    except OSError as error:
        raise InputError(f"Can't read {folder / ARCHIVE}: {error.strerror}.") from error
    if hashlib.sha256(packed).hexdigest() != read_manifest(folder)["sha256"]:
        raise InputError(
            f"{folder / ARCHIVE} is damaged, or isn't the one that its manifest describes. "
            "Restore both from git, or store the runs again."
        )
    with tarfile.open(fileobj=io.BytesIO(lzma.decompress(packed))) as archive:
        members = {member.name: member for member in archive}
        for file in files:
            name = file.relative_to(results).as_posix()
            content = archive.extractfile(members[name]) if name in members else None
            if content is None:
                raise InputError(f"The runs in {folder} lack {name}. Store the runs again.")
            with storage.atomic(file) as output:
                output.write(content.read())
