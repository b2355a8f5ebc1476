"""Bytewax, with recovery on, and with fetches and batches as large as the worker's."""

from copy import deepcopy
from pathlib import Path

import bytewax.operators as op
from bytewax.connectors.kafka import KafkaSink, KafkaSinkMessage, KafkaSource
from bytewax.dataflow import Dataflow
from job import BATCH, BROKER, INPUT, OUTPUT, step

from spcstream.engine.stream_state import StreamState


class Judge(op.StatefulBatchLogic):
    def __init__(self, state: StreamState | None) -> None:
        self.state = state

    def on_batch(self, messages: list) -> tuple[list[bytes], bool]:
        self.state, alarms = step(self.state, messages[0].key.decode(), [m.value for m in messages])
        return alarms, self.RETAIN

    def snapshot(self) -> StreamState | None:
        return deepcopy(self.state)


flow = Dataflow("bench")
messages = op.input("in", flow, KafkaSource([BROKER], [INPUT], batch_size=BATCH))
alarms = op.stateful_batch("judge", op.key_on("key", messages, lambda m: m.key.decode()), Judge)
op.output(
    "out",
    op.map("address", alarms, lambda pair: KafkaSinkMessage(*pair)),
    KafkaSink([BROKER], OUTPUT),
)

if __name__ == "__main__":
    from datetime import timedelta

    from bytewax.recovery import RecoveryConfig, init_db_dir
    from bytewax.run import cli_main

    Path("recovery").mkdir()
    init_db_dir(Path("recovery"), 1)
    cli_main(
        flow, epoch_interval=timedelta(seconds=5), recovery_config=RecoveryConfig(Path("recovery"))
    )
