"""Hosted clusters refuse some settings. A plain broker cannot be made to, so a stand-in answers."""

import asyncio
from types import SimpleNamespace

import pytest
from aiokafka.errors import PolicyViolationError

from spcstream.kafka.topics import Names, ensure
from spcstream.settings import Settings


class Hosted:
    kafka = Settings().kafka

    def __init__(self, allows):
        self.allows, self.topics = allows, {}

    async def sizes(self, *_):
        return {}

    async def ends(self, _):
        return {}

    async def patiently(self, attempt):
        return await attempt()

    async def ask(self, request):
        asked = {name: dict(config) for name, *_, config in request.create_topic_requests}
        self.topics |= {name: config for name, config in asked.items() if self.allows(config)}
        codes = [(name, 0 if name in self.topics else PolicyViolationError.errno) for name in asked]
        return SimpleNamespace(topic_errors=codes)


@pytest.mark.parametrize(
    "allows",
    [
        pytest.param(
            lambda config: int(config.get("segment.bytes", 2**30)) >= 50 * 2**20, id="Confluent"
        ),
        pytest.param(lambda config: "segment.bytes" not in config, id="MSK Serverless"),
    ],
)
def test_topics_are_made_with_what_the_host_allows(allows):
    names, host = Names(Settings()), Hosted(allows)
    asyncio.run(ensure(host, names, names.own))
    assert host.topics.keys() == names.own.keys()
    assert host.topics["spc.state.counts"]["cleanup.policy"] == "compact"
    assert host.topics["spc.commands"]["retention.ms"] == "-1"
