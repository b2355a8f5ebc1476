"""Checkpoints, marks and replay, against logs held in memory."""

import random
from types import SimpleNamespace

import pytest

from spcstream.kafka.checkpoints import Checkpoints
from spcstream.kafka.errors import FormatError
from spcstream.kafka.feeds import Repeats
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.orders import change_record, record
from spcstream.kafka.partition import Partition
from spcstream.messages.events import AlarmEvent, DeadLetter
from spcstream.messages.versions import Change, Version
from tests.kafka.plant import measurements, sprt, unbroken

PLACE = ("input", 0)
STREAMS = [f"s{number}" for number in range(30)]


def ledger_of(*records):
    ledger = Ledger()
    for position, value in enumerate(records):
        ledger.take(position, value)
    return ledger


def publish(design):
    return record("design", design=design.to_dict())


def mark(covers, end, place=PLACE):
    return record("mark", covers=covers, ends=[(*place, end)])


def restore(changelog, ledger):
    return Partition(PLACE, Checkpoints.read(dict(changelog)), ledger)


def advance(partition, records, end):
    end = min(end, len(records))
    fetched = [
        SimpleNamespace(
            offset=offset, key=records[offset][0].encode(), value=records[offset][1], timestamp=0
        )
        for offset in range(partition.offset, end)
    ]
    return [event for part in partition.judge(fetched, end) for event in part]


@pytest.mark.parametrize("seed", range(20))
def test_two_owners_with_torn_and_late_checkpoints_agree_with_an_unbroken_run(seed):
    rng, records = random.Random(seed), measurements(STREAMS, 1500, seed)
    log = [publish(sprt("s*")), mark(1, 0)]
    for offset in range(100, 1500, 100):
        command = {
            "action": rng.choice(["reset", "acknowledge"]),
            "stream": rng.choice(STREAMS),
            "time": offset,
        }
        log += [
            publish(sprt(rng.choice(STREAMS), rng.random())),
            record("command", command=command),
        ]
        log.append(mark(len(log), offset))
    ledger, changelog, sent = ledger_of(*log), {}, set()
    owners = [restore({}, ledger), restore({}, ledger)]
    while Checkpoints.read(dict(changelog)).step[0] < len(records):
        which = rng.randrange(2)
        events = advance(owners[which], records, owners[which].offset + rng.randint(1, 40))
        sent |= {event.to_json() for event in events}
        written, obsolete = owners[which].checkpoint()
        operations = [*written, *((key, None) for key in obsolete)]
        crash = rng.random() < 0.2
        for key, value in operations[: rng.randint(0, len(operations))] if crash else operations:
            changelog.update({key: value}) if value else changelog.pop(key, None)
        if crash:
            owners[which] = restore(changelog, ledger)
    whole = restore({}, ledger)
    assert sent == {event.to_json() for event in advance(whole, records, len(records))}
    assert Checkpoints.read(changelog).states == whole.engine.states


def test_the_first_mark_to_cover_an_order_holds_and_the_very_first_serves_the_backlog():
    old, new = sprt("s"), sprt("s", 1)
    ledger = ledger_of(publish(old), mark(1, 3), b"noise", publish(new), mark(4, 5), mark(4, 7))
    events = advance(restore({}, ledger), [("s", b'{"value": 0}')] * 8, 8)
    assert [event.design for event in events] == [old.id] * 5 + [new.id] * 3


def test_of_two_learned_designs_the_first_holds():
    def learned(design):
        version = Version(stream="s", id=design.id, since=0, origin="learned")
        return change_record(Change(version, design))

    first, second = sprt("s"), sprt("s", 1)
    ledger = ledger_of(learned(first), mark(1, 0), learned(second), mark(3, 2))
    events = advance(restore({}, ledger), [("s", b'{"value": 0}')] * 4, 4)
    assert [event.design for event in events] == [first.id] * 4


def test_a_withdrawn_design_judges_no_more():
    withdrawal = record("design", relayed=0, design=None, stream="s", state=None)
    ledger = ledger_of(publish(sprt("s")), mark(1, 0), withdrawal, mark(3, 1))
    events = advance(restore({}, ledger), [("s", b'{"value": 0}')] * 2, 2)
    assert [isinstance(event, DeadLetter) for event in events] == [False, True]


def test_a_checkpoint_holds_what_changed_and_the_changelog_stays_short():
    records = [(stream, b'{"value": 0}') for stream in STREAMS] + measurements(["s1"], 1000)
    partition, changelog = restore({}, ledger_of(publish(sprt("s*")), mark(1, 0))), {}
    sizes = []
    for end in range(30, 1031, 10):
        advance(partition, records, end)
        written, obsolete = partition.checkpoint()
        changelog = {key: value for key, value in changelog.items() if key not in obsolete} | dict(
            written
        )
        sizes.append(sum(value.count(b'"observations"') for _, value in written))
        assert len(changelog) <= 31
    assert sum(sizes[1:]) <= 2 * 100
    assert partition.checkpoint() == ([], [])
    assert Checkpoints.read(changelog).states == partition.engine.states


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("3/0.0/1.0/1/1", b"{}", "format '3'.*upgrade"),
        ("1/0.0/1.0/1/1", b"[", "damaged"),
        ("1/x", b"{}", "damaged"),
    ],
)
def test_unknown_state_is_refused(key, value, reason):
    with pytest.raises(FormatError, match=reason):
        Checkpoints.read({key: value})


def test_an_order_of_a_later_format_is_refused_not_skipped():
    with pytest.raises(FormatError, match="upgrade"):
        ledger_of(b'{"format": 2, "kind": "other"}')


def test_repeats_are_dropped_in_bounded_memory():
    _, events = unbroken([sprt("s0")], measurements(["s0"], 3000))
    raised, cleared, third = [event for event in events if isinstance(event, AlarmEvent)][:3]
    repeats = Repeats(capacity=2)
    seen = [repeats.is_new(event) for event in (raised, cleared, raised, third, cleared, raised)]
    assert seen == [True, True, False, True, False, True]


def test_a_signal_counts_on_its_own_partition_and_elsewhere_the_way_out_is_named():
    log = [publish(sprt("current", state=state, state_from="run")) for state in "01"]
    records = [
        ("machine", b'{"stream": "run", "value": 1}'),
        ("machine", b'{"stream": "current", "value": 9}'),
    ]
    together = advance(restore({}, ledger_of(*log, mark(2, 0))), records, 2)
    (alarm,) = [each for each in together if type(each) is AlarmEvent]
    assert alarm.design == sprt("current", state="1", state_from="run").id
    (refusal,) = advance(restore({}, ledger_of(*log, mark(2, 0))), records[1:], 1)
    assert "On Kafka both must share a topic and a record key" in refusal.reason
