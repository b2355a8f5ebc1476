"""Prints the agreement per table. Arguments pick files by the start of their names."""

import sys
from collections import defaultdict

from benchmarks.reproduce import TABLES
from benchmarks.reproduce.comparison import Comparison
from harness.shared import reference, require


def main() -> int:
    require("reference")
    misses = 0
    for name, recompute in TABLES.items():
        if not name.startswith(tuple(sys.argv[1:]) or ""):
            continue
        tables: dict[str, list[tuple[int, Comparison]]] = defaultdict(list)
        for line, row in enumerate(reference(name), 2):
            tables[row.get("table", "")] += [(line, found) for found in recompute(row)]
        for table, found in tables.items():
            wrong = [(line, each) for line, each in found if not each.agrees]
            title = f"{name}, table {table}" if table else name
            print(f"{title:<42}{len(found) - len(wrong):>5} of {len(found):>4} agree", flush=True)
            for line, each in wrong:
                print(f"    line {line}, {each.figure}: {each.ours:.7g} against {each.theirs}")
            misses += len(wrong)
    return misses > 0


sys.exit(main())
