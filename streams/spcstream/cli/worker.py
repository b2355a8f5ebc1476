"""`spcstream worker`."""

from spcstream.cli.options import ConfigOption
from spcstream.cli.output import start_log


def worker(config: ConfigOption = None) -> None:
    """Judge the observations on Kafka with the published designs, until stopped.

    spcstream worker --config spcstream.toml
    """
    import asyncio
    import logging

    from spcstream.kafka.app import run_worker
    from spcstream.kafka.errors import DeliveryError
    from spcstream.settings import load_settings

    start_log()
    logging.getLogger("spcstream.kafka.faust_hooks").setLevel(logging.CRITICAL)  # Faust's own log
    try:
        asyncio.run(run_worker(load_settings(config)))
    except DeliveryError as error:
        # Status 1, unlike a refusal: a restart may well succeed.
        raise SystemExit(f"error: {error}") from None
