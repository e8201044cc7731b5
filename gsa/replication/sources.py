"""Where the paper's four data sets come from, and how they are fetched.

The paper's own links are withdrawn or revised, so each file is pinned to a public commit.
"""

import hashlib
import http.client
import os
import time
import urllib.request
from dataclasses import dataclass
from pathlib import Path

from gsa.core.errors import InputError
from gsa.io.storage import atomic

_HOST = "https://raw.githubusercontent.com"
_AUTHORS = f"{_HOST}/compops/gpo-smc-abc/9fd3bdbaa7adf2f636176539b380502790ac0934"
_MAX_BYTES = 10_000_000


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


def _verified(content: bytes, source: Source) -> bytes:
    found = hashlib.sha256(content).hexdigest()
    if found != source.sha256:
        raise ValueError(f"its checksum is wrong ({found})")
    return content


def _download(url: str, timeout: float) -> bytes:
    """`timeout` bounds the whole transfer too, so that a trickle can't hold it open."""
    deadline, content = time.monotonic() + timeout, bytearray()
    with urllib.request.urlopen(url, timeout=timeout) as response:
        while chunk := response.read1(65536):
            content += chunk
            if time.monotonic() > deadline or len(content) > _MAX_BYTES:
                raise TimeoutError("the transfer doesn't end")
    return bytes(content)


def fetch(
    source: Source, destination: Path, timeout: float = 60, attempts: int = 3, pause: float = 1
) -> None:
    """Put a verified copy at `destination`, from the folder GSA_DATA_DIR if it is there."""
    folder = os.environ.get("GSA_DATA_DIR")
    local = Path(folder, source.file) if folder and Path(folder, source.file).is_file() else None
    for attempt in range(1 if local else attempts):
        time.sleep(pause * attempt)
        try:
            content = _verified(
                local.read_bytes() if local else _download(source.url, timeout), source
            )
        except (OSError, ValueError, http.client.HTTPException) as error:
            failure = error
        else:
            with atomic(destination) as file:
                file.write(content)
            return
    raise InputError(
        f"Can't get {source.file} from {local or 'its address'}: {failure}.\n"
        f"  address: {source.url}\n"
        f"  sha256:  {source.sha256}\n"
        f"Save that file as {source.file} in a folder, and set GSA_DATA_DIR to the folder.\n"
        "Or run offline on labelled stand-in data: snakemake --cores all --config data=simulated"
    )
