"""Which thresholds ever act? `python benchmarks/thresholds.py LOG SCRIPT [ARGUMENT...]`

Runs are seeded, so taking a threshold out changes a result only if its comparison ever comes out
both ways, or its bound is ever reached. One watched run therefore does the work of a run without
each threshold in turn. The script must stay in one process: give it `--jobs 1`.

Each run adds its counts to LOG. With no script, this lists the thresholds that never acted.
"""

import argparse
import ast
import atexit
import builtins
import json
import runpy
import sys
from collections import Counter
from importlib.machinery import SourceFileLoader
from pathlib import Path

import numpy as np

WATCHED = ("gsa.inference.", "gsa.fitting.", "gsa.filters.", "gsa.tracing.")
_LOOPS = ("grid", "particle", "traced")
# The first has the authors' constants, and compiled code can't call the watchers.
UNWATCHED = ("gsa.inference.paper.", *(f"gsa.filters.{kind}.loops." for kind in _LOOPS))
COMPILING = {"entry_point", "in_place", "helper", "inner", "scalar"}
BOUNDING = {"min", "max", "minimum", "maximum", "clip"}
counts = Counter()


def _is_numeric(value):
    """Tracing compares its graph's nodes too, and those have no outcome yet."""
    return isinstance(value, int | float | np.generic | np.ndarray)


def compared(site, outcome):
    if _is_numeric(outcome):
        counts[site, True] += bool(np.any(outcome))
        counts[site, False] += not np.all(outcome)
    return outcome


def bounded(sites, function, *values):
    found = function(*values)
    for site, value in zip(sites, values, strict=True):
        if site and _is_numeric(found):
            compared(site, found == value)
    return found


class Watcher(ast.NodeTransformer):
    def __init__(self, module):
        self.module = module.removeprefix("gsa.")

    def _site(self, part, whole):
        """Its name, if the part has a threshold: a module's constant, or a number other than the
        0, 1 and 2 of counts and formulas."""
        for node in ast.walk(part):
            is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
            if node.value not in (0, 1, 2) if is_number else getattr(node, "id", "").isupper():
                inside = "" if part is whole else f"{ast.unparse(part)} in "
                return f"{self.module}: {inside}{ast.unparse(whole)}"
        return None

    def visit_FunctionDef(self, node):
        is_compiled = any(getattr(each, "id", "") in COMPILING for each in node.decorator_list)
        return node if is_compiled else self.generic_visit(node)

    def visit_Compare(self, node):
        is_order = isinstance(node.ops[0], ast.Lt | ast.LtE | ast.Gt | ast.GtE)
        site = is_order and self._site(node, node)
        self.generic_visit(node)
        return (
            ast.Call(ast.Name("compared", ast.Load()), [ast.Constant(site), node], [])
            if site
            else node
        )

    def visit_Call(self, node):
        name = getattr(node.func, "attr", getattr(node.func, "id", ""))
        is_plain = not node.keywords and not any(isinstance(a, ast.Starred) for a in node.args)
        is_bound = name in BOUNDING and is_plain and (len(node.args) > 1 or name == "clip")
        sites = tuple(self._site(part, node) for part in node.args) if is_bound else ()
        self.generic_visit(node)
        if not any(sites):
            return node
        given = [ast.Constant(sites), node.func, *node.args]
        return ast.Call(ast.Name("bounded", ast.Load()), given, [])


def watch():
    plain = SourceFileLoader.get_code

    def get_code(loader, name):
        if not name.startswith(WATCHED) or name.startswith(UNWATCHED):
            return plain(loader, name)
        tree = Watcher(name).visit(ast.parse(loader.get_source(name)))
        return compile(ast.fix_missing_locations(tree), loader.path, "exec")

    builtins.compared, builtins.bounded, SourceFileLoader.get_code = compared, bounded, get_code


def record(log):
    with log.open("a") as file:
        print(json.dumps([[*key, count] for key, count in counts.items()]), file=file)


def report(log):
    for line in log.read_text().splitlines():
        counts.update({(site, outcome): count for site, outcome, count in json.loads(line)})
    sites = sorted({site for site, _ in counts})
    idle = [site for site in sites if not (counts[site, True] and counts[site, False])]
    print(f"Of {len(sites)} thresholds, {len(idle)} always came out the same way.")
    for site in idle:
        print(
            f"{bool(counts[site, True])}, {counts[site, True] + counts[site, False]} times: {site}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("command", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    if not given.command:
        report(given.log)
    else:
        watch()
        atexit.register(record, given.log)
        sys.argv = given.command
        runpy.run_path(given.command[0], run_name="__main__")
