"""Arguments: the number of faults, and the seed."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.soak.trial import trial

faults, seed = [*map(int, sys.argv[1:]), *(200, 1)[len(sys.argv) - 1 :]]
with TemporaryDirectory() as folder:
    found = trial(Path(folder), faults, seed)
print(f"{f'After {faults} faults':<32}{'expected':>10}{'lost, doubled or different':>30}")
for name, (expected, wrong) in found.items():
    print(f"  {name:<30}{expected:>10,}{wrong:>30,}")
sys.exit(any(each.wrong for each in found.values()))
