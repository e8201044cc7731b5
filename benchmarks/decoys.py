"""How often the reader mistakes a column, on tables of known assets among random decoys.

    python benchmarks/decoys.py [--tables 1000] [--first 0] [--prices FOLDER]

Each seed gives a plain table and the same table with decoys, under random names and in random
order. A misreading counts as silent unless warnings name every misread column. With
`--prices`, the assets are stretches of the files in that folder.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd
from common import header, row

from tests.reference.decoys import OUTCOMES, make_case, outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tables", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--prices", type=Path, help="a folder of CSV files with a column 'close'")
    given = parser.parse_args()
    files = (
        [pd.read_csv(path) for path in sorted(given.prices.glob("*.csv"))] if given.prices else []
    )
    prices = [file["close"].to_numpy() for file in files if "close" in file]
    counts, causes = {"plain": Counter(), "with decoys": Counter()}, Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(given.first, given.first + given.tables):
            case = make_case(seed, prices)
            for name, table in zip(counts, (case.plain, case.decoyed), strict=True):
                found, wrong = outcome(case, table, Path(folder, "table.csv"))
                counts[name][found] += 1
                causes.update(wrong if found == "wrong, with a warning" else [])
                if found in OUTCOMES[3:]:
                    print(f"Seed {seed}, {name}, {found}: {'; '.join(wrong)}")
    header("tables", *OUTCOMES)
    for name, found in counts.items():
        row(name, *(found[each] for each in OUTCOMES))
    print("Wrong, with a warning:", dict(causes.most_common()))


if __name__ == "__main__":
    main()
