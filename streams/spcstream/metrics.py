"""The Prometheus metrics that a worker and the server share."""

from collections.abc import Iterable
from heapq import nlargest

from prometheus_client.core import CounterMetricFamily

_MOST_STREAMS = 1000  # each is a series for whoever scrapes them


def drops_metric(totals: Iterable[tuple[str, dict[str, int]]]) -> CounterMetricFamily:
    """For the streams that have lost most."""
    meaning = "Observations that were not judged"
    family = CounterMetricFamily("spcstream_dropped", meaning, labels=["stream", "reason"])
    for stream, drops in nlargest(_MOST_STREAMS, totals, lambda pair: sum(pair[1].values())):
        for reason, count in drops.items():
            family.add_metric([stream, reason], count)
    return family
