"""Snapshots and replay, against a changelog that keeps only the last record of each key."""

import random
from pathlib import Path

import orjson
import pytest

from spcstream.engine.events import AlarmEvent, DeadLetter
from spcstream.kafka.feeds import Repeats
from spcstream.kafka.partition import Partition
from spcstream.kafka.snapshot import SnapshotError, bucket_of, read_snapshot
from tests.kafka.plant import measurements, renamed, sprt, unbroken

STREAMS = [f"s{number}" for number in range(8)]
SAMPLE = Path(__file__).with_name("snapshot_format_1.jsonl")


@pytest.fixture(scope="module")
def versions():
    bases = [sprt("s"), sprt("s", mean=-0.5)]
    return {stream: [renamed(base, stream) for base in bases] for stream in STREAMS}


@pytest.fixture
def published(versions):
    return {stream: designs[0] for stream, designs in versions.items()}


def restore(changelog, published):
    saved = read_snapshot(0, changelog.items())
    return Partition("input", 0, saved, lambda stream, _: [d for d in [published.get(stream)] if d])


def advance(partition, records, end):
    """The output of each offset up to `end`."""
    return {
        offset: partition.judge(offset, records[offset][0].encode(), records[offset][1])
        for offset in range(partition.offset, min(end, len(records)))
    }


@pytest.mark.parametrize("seed", range(20))
def test_torn_and_stale_checkpoints_only_cause_replay(seed, published):
    rng, records = random.Random(seed), measurements(STREAMS, 1500, seed)
    changelog, past, output = {}, [], {}
    partition = restore(changelog, published)
    while partition.offset < len(records):
        for offset, events in advance(partition, records, partition.offset + 10).items():
            assert output.setdefault(offset, events) == events or not events
        written = partition.checkpoint()
        crash = rng.random() < 0.1
        written = written[: rng.randint(0, len(written))] if crash else written
        past += written
        changelog.update(written)
        if crash:
            changelog.update(rng.sample(past[-200:], min(3, len(past))))
            partition = restore(changelog, published)
    engine, events = unbroken(published.values(), records)
    assert partition.tracks == engine.tracks
    assert [event for offset in sorted(output) for event in output[offset]] == events


@pytest.mark.parametrize("seed", range(20))
def test_a_replay_agrees_whatever_was_published_meanwhile(seed, versions):
    rng, records = random.Random(seed), measurements(STREAMS, 1000, seed)
    changelog, published, output = {}, {}, {}
    partition = restore(changelog, published)
    while partition.offset < len(records):
        stream = rng.choice(STREAMS)
        published[stream] = rng.choice([*versions[stream], None])
        judged = advance(partition, records, partition.offset + rng.randint(1, 40))
        journal = partition.journal()
        if rng.random() < 0.1:
            changelog.update(journal[: rng.randint(0, len(journal))])
            partition = restore(changelog, published)
            continue
        changelog.update(journal)
        for offset, events in judged.items():
            assert output.setdefault(offset, events) == events
        if rng.random() < 0.2:
            changelog.update(partition.checkpoint())
        elif rng.random() < 0.3:
            partition = restore(changelog, published)
    changes = {key: value for key, value in changelog.items() if "/design/" in key}
    again = restore(changes | {"0/horizon": changelog["0/horizon"]}, {})
    assert advance(again, records, len(records)) == output
    assert again.tracks == partition.tracks
    kinds = {type(event) for events in output.values() for event in events}
    assert kinds >= {AlarmEvent, DeadLetter}


def test_an_idle_bucket_is_not_rewritten_and_does_not_hold_back_the_resume_offset(published):
    records = measurements(["s0"], 5) + measurements(["s1"], 95)
    partition = restore({}, published)
    advance(partition, records, 10)
    first = dict(partition.checkpoint())
    advance(partition, records, 100)
    second = dict(partition.checkpoint())
    assert set(second) == {"0/horizon", f"0/bucket/{bucket_of('s1')}", "0/head"}
    assert partition.checkpoint() == []
    assert restore(first | second, published).offset == 100


def test_format_1_is_still_read():
    changelog = {
        record["key"]: orjson.dumps(record["value"])
        for record in map(orjson.loads, SAMPLE.read_bytes().splitlines())
    }
    designs = {
        change.stream: change.designs[0] for change in read_snapshot(0, changelog.items()).changes
    }
    records = [("a", b'{"value": 3}'), ("b", b'{"value": 1}')] * 3 + [("a", b'{"value": -1}')] * 40
    partition = restore(changelog, designs)
    assert partition.offset == 6
    assert partition.tracks["a"].alarms
    advance(partition, records, len(records))
    assert partition.tracks == unbroken(designs.values(), records)[0].tracks


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b'{"format": 2}', "format 2 .* upgrade"),
        (b'{"format": 1, "kind": "other", "offset": 1}', "no 'other' record"),
        (b'{"format": 1, "kind": "bucket", "offset": 1}', "damaged"),
        (b"[", "damaged"),
    ],
)
def test_unknown_state_is_refused(value, reason):
    with pytest.raises(SnapshotError, match=reason):
        read_snapshot(0, [("0/head", value)])


def test_repeats_are_dropped_in_bounded_memory(published):
    _, events = unbroken(published.values(), measurements(["s0"], 3000))
    raised, cleared, third = [event for event in events if isinstance(event, AlarmEvent)][:3]
    repeats = Repeats(capacity=2)
    seen = [repeats.is_new(event) for event in (raised, cleared, raised, third, cleared, raised)]
    assert seen == [True, True, False, True, False, True]
