"""Run the manual's worked examples. With --update, write what they print and draw into the manual.

A page's Python blocks run in order, in an empty folder. A text block that follows one holds its
output.
"""

import argparse
import contextlib
import io
import re
import shutil
import tempfile
import warnings
from pathlib import Path

from gsa import GsaWarning, storage

DOCS = Path(__file__).parent.parent / "docs"
PAGES = sorted((DOCS / "examples").glob("*.md"))
_BLOCK = re.compile(r"```python\n(.*?)```\n(\n```text\n.*?```\n)?", re.DOTALL)


def run(page: Path, folder: Path) -> str:
    """The page with today's output. Its files are left in `folder`."""
    names: dict[str, object] = {"__name__": "example"}

    def with_output(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[1], str(page), "exec"), names)
        shown = re.sub(r" +\n", "\n", printed.getvalue())
        return f"```python\n{block[1]}```\n" + f"\n```text\n{shown}```\n" * bool(shown)

    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", GsaWarning)  # A printed result shows them.
        return _BLOCK.sub(with_output, page.read_text("utf-8"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    parser.add_argument("--update", action="store_true")
    arguments = parser.parse_args()
    for page in arguments.pages:
        with tempfile.TemporaryDirectory() as scratch:
            text = run(page.resolve(), Path(scratch))
            if arguments.update:
                storage.write_text(page, text)
                for figure in Path(scratch).glob("*.png"):
                    shutil.copyfile(figure, DOCS / "figures" / figure.name)
