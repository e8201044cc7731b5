"""Write a file and read it: from a table, from text in an encoding, or from any content."""

import pandas as pd
import pytest

import gsa
from gsa.data.reader.read import ReadOptions, read_files


@pytest.fixture
def read(tmp_path):
    def write_and_read(table, all_dates=False, **options):
        text = table if isinstance(table, str) else table.to_csv(index=bool(table.index.name))
        (tmp_path / "file.csv").write_text(text, "utf-8")
        return read_files(
            [tmp_path / "file.csv"], ReadOptions(**options), all_columns=True, all_dates=all_dates
        )

    return write_and_read


@pytest.fixture
def read_text(tmp_path):
    def write_and_read(text, encoding="utf-8", **options):
        (tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return gsa.read_returns(tmp_path / "file.csv", **options)

    return write_and_read


@pytest.fixture
def read_content(tmp_path):
    def write_and_read(content, **options):
        content = content.to_csv() if isinstance(content, pd.DataFrame) else content
        path = tmp_path / "EURUSD.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gsa.read_returns(path, **options)

    return write_and_read
