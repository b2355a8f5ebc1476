"""Times one release's engine on each request from standard input. It runs on release 0.2 too."""

import os
import sys
import time

import orjson

import spccharts
import spcstream
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine

try:
    from spcstream.payloads.json_records import Records

    def judge(engine, records, size):
        if size == 1:
            for record in records:
                batch = Records()
                batch.add_record(record)
                batch.judge(engine, dict)
        else:
            batch = Records()
            for record in records:
                batch.add_record(record)
            batch.judge(engine, dict)

except ImportError:
    from spcstream.engine.records import feed

    def judge(engine, records, size):
        for record in records:
            feed(engine, record, dict)


def observe(monitor, messages):
    for message in messages:
        monitor.observe(message)


def seconds(work, *args):
    began = time.process_time()
    work(*args)
    return time.process_time() - began


os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # shared cores are not equally fast
for line in sys.stdin:
    request = orjson.loads(line)
    design, messages = spccharts.Design.from_dict(request["design"]), request["messages"]
    records = [orjson.dumps(message) for message in messages]
    monitor, engine = spcstream.Monitor(design), Engine(Catalog([design]))
    observe(monitor, messages[:20])
    times = [
        seconds(observe, monitor, messages),
        seconds(judge, engine, records, 1),
        seconds(judge, engine, records, len(records)),
    ]
    print(orjson.dumps(times).decode(), flush=True)
