"""Hosted clusters refuse some settings. A plain broker cannot be made to, so a stand-in answers."""

import asyncio
import re
from types import SimpleNamespace

import pytest
from aiokafka.errors import PolicyViolationError

from spcstream.kafka.topics import Names, ensure
from spcstream.settings import Settings
from tests.support import run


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
        pytest.param(lambda config: "segment.bytes" not in config, id="no segment size"),
    ],
)
def test_topics_are_made_with_what_the_host_allows(allows):
    names, host = Names(Settings()), Hosted(allows)
    asyncio.run(ensure(host, names, names.own))
    assert host.topics.keys() == names.own.keys()
    assert host.topics["spc.state.counts"]["cleanup.policy"] == "compact"
    assert host.topics["spc.commands"]["retention.ms"] == "-1"


@pytest.mark.parametrize(
    ("server", "mebibytes"), [("kafka-1:9092", 4), ("pkc-1.eu-west-1.aws.confluent.cloud:9092", 50)]
)
def test_the_printed_commands_ask_for_segments_that_the_host_allows(tmp_path, server, mebibytes):
    (path := tmp_path / "settings.toml").write_text(f"[kafka]\nbootstrap_servers = ['{server}']")
    sizes = re.findall(r"segment\.bytes=(\d+)", run("topics", "--config", path).stdout)
    assert min(map(int, sizes)) == mebibytes * 2**20
