"""What gsa writes: stored results, their tables, and output folders."""

from gsa.storage.archive import FORMAT_VERSION, Record, fingerprint, load, save
from gsa.storage.writing import atomic, write_text

__all__ = ["FORMAT_VERSION", "Record", "atomic", "fingerprint", "load", "save", "write_text"]
