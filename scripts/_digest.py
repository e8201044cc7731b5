"""A digest of the code that a script runs. As a rule's parameter, it makes edits rerun the rule.

It follows imports through `gsa` and `scripts`, those inside functions too, and takes in any other
file that a module names and that lies beside it, such as a style or a template.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

SCRIPTS = Path(__file__).parent
ROOT = SCRIPTS.parent


def _nodes(node: ast.AST) -> Iterator[ast.AST]:
    """All that can run: imports for the type checker alone don't."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child)


def _module_files(name: str) -> Iterator[Path]:
    """The module, and each package on the way to it."""
    path = ROOT if name.split(".")[0] == "gsa" else SCRIPTS
    for part in name.split("."):
        path /= part
        yield from (
            file for file in (path / "__init__.py", path.with_suffix(".py")) if file.exists()
        )


@cache
def _uses(file: Path) -> set[Path]:
    found: set[Path] = set()
    beside = {path.name: path for path in file.parent.iterdir() if path.is_file()}
    for node in _nodes(ast.parse(file.read_bytes())) if file.suffix == ".py" else ():
        if isinstance(node, ast.Import | ast.ImportFrom):
            package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            found.update(path for each in node.names for path in _module_files(package + each.name))
        elif isinstance(node, ast.Constant) and node.value in beside:
            found.add(beside[str(node.value)])
    return found


def sources(script: str) -> set[Path]:
    found = set()
    pending = {SCRIPTS / script}
    while pending:
        file = pending.pop()
        found.add(file)
        pending |= _uses(file) - found
    return found


@cache
def code_digest(script: str) -> str:
    digest = hashlib.sha256()
    for file in sorted(sources(script)):
        digest.update(file.relative_to(ROOT).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()[:16]
