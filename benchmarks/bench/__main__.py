"""Arguments: the Python of the peers' environment, and optionally the sections to run."""

import sys
from pathlib import Path

from benchmarks.bench import backlog, charts, files, latency, memory, race
from harness.shared import require
from spcstream.process import quieten_kafka_clients
from tools.broker import local_broker

SECTIONS = ("single", "latency", "packed", "backlog", "memory", "files", "charts")

require("data")
quieten_kafka_clients()
peers, sections = str(Path(sys.argv[1]).absolute()), sys.argv[2:] or SECTIONS
# A broker for each section, since one that has just taken a large backlog answers late.
if "single" in sections:
    with local_broker() as broker:
        rates = race.race(broker.address, peers, readings=1_500_000, packed=1)
    if "latency" in sections:
        with local_broker() as broker:
            latency.compare(broker.address, rates["0.2"] / 2)
if "packed" in sections:
    with local_broker() as broker:
        race.race(broker.address, peers, readings=6_000_000, packed=100)
if "backlog" in sections:
    for readings, packed in ((1_000_000, 1), (3_000_000, 100)):
        with local_broker() as broker:
            backlog.compare(broker.address, readings, packed)
if "memory" in sections:
    with local_broker() as broker:
        memory.compare(broker.address)
if "files" in sections:
    files.compare()
if "charts" in sections:
    charts.every_chart()
