"""Arguments: the numbers of observations and faults, and the seed."""

import sys
from itertools import cycle, islice

from benchmarks.chaos.trial import FAULTS, LONGEST_PAUSE, table, trial
from spcstream.process import quieten_kafka_clients

quieten_kafka_clients()
observations, faults, seed = [*map(int, sys.argv[1:]), *(1_000_000, 100, 1)[len(sys.argv) - 1 :]]
outcome = trial(observations, list(islice(cycle(FAULTS), faults)), seed)
print(", ".join(f"{name}: {count:,}" for name, count in outcome.done.items()))
print("\n".join(table(outcome.found)) if outcome.is_exact else outcome.account)
print(f"\n{'Longest pause':<22}{'alarms':>8}{'librdkafka':>12}")
for fault, each in outcome.pauses.items():
    ours, theirs = map(max, zip(*each, strict=True))
    print(f"  {fault.replace('_', ' '):<20}{ours:>6.1f} s{theirs:>10.1f} s")
is_slow = any(ours > LONGEST_PAUSE for each in outcome.pauses.values() for ours, _ in each)
sys.exit(is_slow or not outcome.is_exact)
