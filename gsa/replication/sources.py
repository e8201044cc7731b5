"""Where the paper's data sets and saved results come from, and how they are fetched.

The paper's own links are withdrawn or revised, so each file is pinned to a public commit.
"""

import hashlib
import http.client
import json
import os
import time
import urllib.request
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.error import HTTPError

from gsa.core.errors import InputError
from gsa.storage import atomic

_HOST = "https://raw.githubusercontent.com"
_AUTHORS = f"{_HOST}/compops/gpo-smc-abc/9fd3bdbaa7adf2f636176539b380502790ac0934"
_MAX_BYTES = 10_000_000
_LONGEST_WAIT = 120  # Seconds.
_PATIENCE = 3
_FAILURES = (OSError, ValueError, http.client.HTTPException)


@dataclass(frozen=True)
class Source:
    file: str
    url: str
    sha256: str


SOURCES = {
    "synthetic": Source(
        "synthetic.csv",
        f"{_AUTHORS}/data/hwsv_4parameters_syntheticT500.csv",
        "fabe1d89fc41505ca021d9a756f7234521f44f1c2541082b7e3ecd7b9cdf3afa",
    ),
    "coffee": Source(
        "coffee.json",
        f"{_HOST}/anta-semenov/AI/6b5be1c5e39162c2c7116ca1fb10ecbe5768786a/DataSetsRaw/Coffee.json",
        "4af25b89e757f4e1227a004bfa41979cc2e2d00aee4ac4accb1d93ec04152163",
    ),
    "oil": Source(
        "oil.csv",
        f"{_AUTHORS}/results-paper/example3/example3-gpoabc-returns.csv",
        "ae02852ff39981e99c77fc92dff7e4e20673a58330f888cd2decba8a049e68d0",
    ),
    "stocks": Source(
        "stocks.csv",
        f"{_AUTHORS}/results-paper/example4/example4-gpoabc-returns.csv",
        "3f6de79a256fa7c65975391661bf9f0cb68503390a846606858653a2467d38fc",
    ),
}


def _saved(name: str, sha256: str) -> Source:
    folder = name.partition("-")[0].replace("figure", "likelihoodfig")
    return Source(f"authors/{name}.csv", f"{_AUTHORS}/results-paper/{folder}/{name}.csv", sha256)


_CHECKSUMS = json.loads(Path(__file__).with_name("authors.json").read_bytes())
SAVED = {name: _saved(name, sha256) for name, sha256 in _CHECKSUMS.items()}
"""The numbers behind the published figures."""


def _verified(content: bytes, source: Source) -> bytes:
    found = hashlib.sha256(content).hexdigest()
    if found != source.sha256:
        raise ValueError(f"its checksum is wrong ({found})")
    return content


def read_verified(source: Source, path: Path) -> bytes:
    try:
        return _verified(path.read_bytes(), source)
    except ValueError as error:
        raise InputError(
            f"{path} isn't the pinned file: {error}. Move it away, and the workflow fetches the "
            "right one. Your own data go under `portfolios` in the config."
        ) from error


def _download(url: str, timeout: float) -> bytes:
    """`timeout` bounds the whole transfer too, so that a trickle can't hold it open."""
    deadline = time.monotonic() + timeout
    content = bytearray()
    with urllib.request.urlopen(url, timeout=timeout) as response:
        while chunk := response.read1(65536):
            content += chunk
            if time.monotonic() > deadline or len(content) > _MAX_BYTES:
                raise TimeoutError("the transfer doesn't end")
    return bytes(content)


def _asked_wait(error: Exception) -> float:
    """The seconds of a Retry-After header, which may hold a date."""
    value = error.headers.get("Retry-After", "") if isinstance(error, HTTPError) else ""
    with suppress(ValueError):
        if value.strip().isdigit():
            return float(value)
        return parsedate_to_datetime(value).timestamp() - time.time()
    return 0.0


def _content(source: Source, timeout: float, attempts: int, pause: float) -> bytes:
    for attempt in range(1, attempts):
        try:
            return _verified(_download(source.url, timeout), source)
        except _FAILURES as error:
            if (wait := _asked_wait(error)) > _LONGEST_WAIT:
                raise OSError(f"the server asks us to come back in {wait:.0f} s") from error
            time.sleep(max(pause * attempt, wait))
    return _verified(_download(source.url, timeout), source)


def mirrored(source: Source) -> Path | None:
    """The file in the folder GSA_DATA_DIR, if it is there."""
    folder = os.environ.get("GSA_DATA_DIR")
    if folder and Path(folder, source.file).is_file():
        return Path(folder, source.file)
    return None


def fetch(
    source: Source, destination: Path, timeout: float = 60, attempts: int = 3, pause: float = 1
) -> None:
    """Put a verified copy at `destination`, from the mirror if that has it. A file that is already
    there is left alone: it is checked where it is read."""
    if destination.exists():
        return
    local = mirrored(source)
    try:
        if local:
            content = _verified(local.read_bytes(), source)
        else:
            content = _content(source, timeout, attempts, pause)
    except _FAILURES as failure:
        raise InputError(
            f"Can't get {source.file} from {local or 'its address'}: {failure}.\n"
            f"  address: {source.url}\n"
            f"  sha256:  {source.sha256}\n"
            f"Save that file as {source.file} in a folder, and set GSA_DATA_DIR to the folder.\n"
            "Or run offline on labelled stand-in data: snakemake --cores all --config "
            "data=simulated"
        ) from failure
    with atomic(destination) as file:
        file.write(content)


def fetch_available(sources: Iterable[Source], folder: Path, pause: float = 1) -> list[str]:
    """Fetch what can be had, and say what couldn't. After three failures the network is let be."""
    failures: list[str] = []
    for source in sources:
        if len(failures) < _PATIENCE or mirrored(source):
            try:
                fetch(source, folder / source.file, timeout=30, attempts=2, pause=pause)
            except InputError as error:
                failures.append(str(error))
    return failures
