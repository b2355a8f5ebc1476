"""Bytewax, with recovery on."""

from pathlib import Path

import bytewax.operators as op
from bytewax.connectors.kafka import KafkaSink, KafkaSinkMessage, KafkaSource
from bytewax.dataflow import Dataflow
from job import BROKER, INPUT, OUTPUT, step

flow = Dataflow("bench")
records = op.key_on(
    "key", op.input("in", flow, KafkaSource([BROKER], [INPUT])), lambda m: m.key.decode()
)
alarms = op.stateful_flat_map(
    "judge", records, lambda state, m: step(state, m.key.decode(), m.value)
)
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
