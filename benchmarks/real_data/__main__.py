from benchmarks.real_data import corpus, machines, rigs, tennessee
from harness.shared import require

require("data")
for part in (machines, corpus, tennessee, rigs):
    part.report()
    print()
