from benchmarks.real_data import corpus, rigs, tennessee
from harness.shared import require

require("data")
for part in (corpus, tennessee, rigs):
    part.report()
    print()
