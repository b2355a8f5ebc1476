"""Forgetting, summaries and moves, against logs held in memory."""

import random
from types import SimpleNamespace as Record

import pytest

from harness.offline import replay
from spcstream.kafka import summary
from spcstream.kafka.checkpoints import Checkpoints
from spcstream.kafka.errors import FormatError
from spcstream.kafka.homes import Homes
from spcstream.kafka.ledger import Ledger
from spcstream.kafka.orders import Move, Split, record
from spcstream.kafka.partition import Partition
from spcstream.kafka.summary import Finder, Part
from tests.kafka.plant import measurements, sprt
from tests.kafka.test_partition import PLACE, advance, ledger_of, mark, publish, restore

NAMES = ["s*", "s0", "s1", "s2"]


def summarised(log):
    ledger = Ledger(keeps_earlier=True)
    for position, value in enumerate(log):
        ledger.take(position, value)
    return {Part.of(key.encode()): value for key, value in summary.records_of(ledger)}


def plainly(log, records):
    """By an engine that is given each order at its mark, and forgets nothing."""
    inputs = [
        Record(offset=n, key=k.encode(), value=v, timestamp=0) for n, (k, v) in enumerate(records)
    ]
    _, events = replay(PLACE, inputs, [Record(offset=n, value=v) for n, v in enumerate(log)])
    return {event.to_json() for event in events}


@pytest.mark.parametrize("seed", range(25))
def test_owners_that_forget_and_start_from_summaries_agree_with_the_whole_log(seed):
    rng, records = random.Random(seed), measurements(["s0", "s1", "s2", "s3"], 600, seed)
    log, changelog, sent, end = [publish(sprt("s*")), mark(1, 0)], {}, set(), 0
    ledger = ledger_of(*log)
    owner = restore({}, ledger)

    def write(value):
        ledger.take(len(log), value)
        log.append(value)

    while end < len(records):
        for _ in range(rng.randrange(4)):
            name, action = rng.choice(NAMES), rng.choice(["reset", "acknowledge", "shelve"])
            command = {"action": action, "stream": name, "time": end, "until": 1}
            write(
                publish(sprt(name, rng.random()))
                if rng.random() < 0.7
                else record("command", command=command)
            )
            write(mark(len(log), end))
        end = min(len(records), end + rng.choice([0, 0, 15]))
        if rng.random() < 0.5 or end == len(records):
            sent |= {event.to_json() for event in advance(owner, records, end)}
            if rng.random() < 0.6:
                changelog |= dict(owner.checkpoint()[0])
                write(record("saved", positions=[(*PLACE, owner.position)]))
        if rng.random() < 0.2:
            cut = rng.randint(2, len(log))
            ledger = summary.ledger_of(summarised(log[:cut]))
            for position in range(cut, len(log)):
                ledger.take(position, log[position])
            owner = restore(changelog, ledger)
    sent |= {event.to_json() for event in advance(owner, records, end)}
    assert sent == plainly(log, records)
    write(record("saved", positions=[(*PLACE, owner.position)]))
    assert len(list(ledger.editions)) <= len(NAMES)
    assert len(ledger.marks[PLACE]) == 1
    assert len(ledger.orders) <= len(NAMES)  # the shelvings


def test_designs_that_no_input_lies_between_are_dropped_without_any_worker():
    log = []
    for edition in range(15):
        log += [publish(sprt(name, edition)) for name in NAMES]
        log.append(mark(len(log), 0))
    assert {each.id for each in ledger_of(*log).editions} == {sprt(name, 14).id for name in NAMES}
    kept = summary.ledger_of(summarised(log), keeps_earlier=True).editions.earlier
    assert {each.id for each in kept} == {sprt(name, n).id for name in NAMES for n in (11, 12, 13)}


def test_an_added_partition_knows_a_room_state_that_the_others_have_passed():
    switch = {"action": "switch", "stream": "s", "time": 0, "state": "on"}
    designs = [sprt("s", n, state=state) for n, state in enumerate(["on", "off"])]
    log = [*map(publish, designs), record("command", command=switch), mark(3, 0)]
    log += [record("saved", positions=[(*PLACE, 3)]), mark(5, 0, added := (PLACE[0], 1))]
    partition = Partition(added, Checkpoints(), summary.ledger_of(summarised(log)))
    assert [event.design for event in advance(partition, [("s", b'{"value": 0}')], 1)] == [
        designs[0].id
    ]


def test_an_input_that_nobody_reads_any_more_stops_holding_the_rest_back():
    both = record("mark", covers=1, ends=[(*PLACE, 0), ("old", 0, 0)])
    log = [publish(sprt("s")), both, record("saved", positions=[(*PLACE, 1)])]
    assert ledger_of(*log).floor == 0
    assert ledger_of(*log, record("saved", positions=[], retired=["old"])).floor == 1


def test_a_checkpoint_that_is_past_a_late_mark_counts_as_having_met_it():
    ledger = ledger_of(
        publish(sprt("s")),
        mark(1, 0),
        b"",
        b"",
        mark(4, 50),
        record("saved", positions=[(*PLACE, 4)]),
    )
    assert [ledger.position_at(PLACE, offset, 1) for offset in (30, 50, 100)] == [1, 1, 4]


def test_collecting_does_not_change_the_order_of_a_streams_designs():
    states = [("a", 0), ("b", 0), ("a", 1)]
    log = [publish(sprt("s", mean, state=state)) for state, mean in states]
    assert list(ledger_of(*log).editions.before("s", 3)) == ["b", "a"]
    assert list(ledger_of(*log, mark(3, 0), mark(4, 0)).editions.before("s", 3)) == ["b", "a"]


def test_only_a_whole_summary_counts():
    parts, finder = summarised([publish(sprt("s")), mark(1, 0)]), Finder()
    assert [finder.take(offset, part) for offset, part in enumerate(parts)] == [False, True]
    with pytest.raises(FormatError, match="damaged"):
        summary.ledger_of({part: value[:-9] for part, value in parts.items()})


@pytest.mark.parametrize("first", ["old", "new"])
def test_a_stream_may_move_once_for_each_growth(first):
    homes, old, new = Homes(growths={"t": 1}), ("t", 0), ("t", 5)
    sightings = [((old,), 10), ((new,), 20)][:: 1 if first == "old" else -1]
    assert [homes.see("s", *each) for each in sightings] == [
        None,
        Move(stream="s", old=old, new=new),
    ]
    assert homes.see("s", (old,), 15) is None  # a backlog at the old place
    assert homes.has_left("s", old)
    assert homes.see("s", (old,), 30) == Split(stream="s", first=new, second=old)
