"""One trial: faults, with input, commands and learning in flight, and then the comparison."""

import random
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import orjson
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

import spccharts
from benchmarks.chaos.brokers import BROKER_FAULTS, Brokers
from benchmarks.chaos.pulse import Pulse
from harness.cluster import Cluster
from harness.examples import EXAMPLES, example
from harness.offline import differences
from harness.server import Server
from spcstream.engine.commands import Command
from spcstream.kafka.writer import Outgoing
from spcstream.settings import Worker
from tools.broker import Trio, three_brokers

LONGEST_PAUSE = 30  # seconds without alarms that one broker's fault may cause
BROKER = {
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.backoff.ms": "1000",
    "log.cleaner.min.cleanable.ratio": "0.01",
    "log.roll.ms": "5000",
}
_OF_WORKERS = ("kill", "freeze", "leave"), ("reject", "kill", "join")
FAULTS = [each for n, last in enumerate(BROKER_FAULTS) for each in (*_OF_WORKERS[n % 2], last)]

LEARNED = "cusum-both", "zigp-c"  # the examples that new streams are simulated from
LENGTHS = 100, 101  # one for each learner, so that their designs differ


Pauses = dict[str, list[tuple[float, ...]]]  # by fault: of the alarms, and of a plain consumer


class Outcome(NamedTuple):
    found: dict[str, tuple[int, int]]  # by kind: how many were expected, and how many are wrong
    done: Counter[str]
    pauses: Pauses
    account: str  # for when something is wrong: every figure, exit and disagreement, and the logs

    @property
    def is_exact(self) -> bool:
        return not any(wrong for _, wrong in self.found.values())


class Chaos:
    def __init__(self, brokers: Trio, cluster: Cluster, learners: list[Server], seed: int) -> None:
        self.learners, self.newcomers = learners, list[str]()
        self.cluster, self.rng = cluster, random.Random(seed)
        self.brokers = Brokers(brokers, cluster, self.rng)
        self.pauses: Pauses = defaultdict(list)
        self.exits = list[str]()  # of workers and learners, over a broker's fault
        self.wanted, self.faults, self.clock = 2, Counter[str](), 1_800_000_000
        self.streams = [f"{name}/old{number}" for name in EXAMPLES for number in range(3)]

    def run(self, observations: int, faults: list[str], is_timed: bool) -> None:
        self.cluster.publish(*(self.design(name, f"{name}/old*") for name in EXAMPLES))
        with closing(Pulse(self.cluster, is_timed=is_timed)) as pulse:
            for number, fault in enumerate(faults):
                heading = f"{time.strftime('%X')} Fault {number + 1} of {len(faults)}: {fault}"
                print(heading, file=sys.stderr)
                self.supervise()
                self.newcomers.append(f"{self.rng.choice(LEARNED)}/new/{number}")
                self.feed(observations // len(faults) // 2 + 1)
                self.command()
                self.feed(observations // len(faults) // 2 + 1)
                time.sleep(self.rng.uniform(0, 1))
                if fault in BROKER_FAULTS:
                    self.upset_a_broker(fault, pulse)
                else:
                    getattr(self, fault)()
                self.faults[fault] += 1
                self.supervise()
                self.command()
                time.sleep(self.rng.uniform(1, 3))
        self.settle()

    def upset_a_broker(self, fault: str, pulse: Pulse) -> None:
        """It stays down until alarms flow again. Input and commands are sent meanwhile."""

        def await_flow() -> None:
            since = time.monotonic()
            self.cluster.until(lambda: self.supervise() or pulse.is_level(since))

        await_flow()  # after the fault before
        running = {f"worker {self.cluster.workers.index(each)}": each for each in self.alive()}
        running |= {f"learner {n}": each.process for n, each in enumerate(self.learners)}
        began, clock = time.monotonic(), time.strftime("%X")
        with self.brokers.fault(fault):
            self.command()
            self.cluster.write(self.records(2000))
            await_flow()
        await_flow()
        self.pauses[fault].append(pulse.pauses(began))
        self.exits += [
            f"{name} exited with {process.poll()} in {fault}, from {clock} to {time.strftime('%X')}"
            for name, process in running.items()
            if process.poll() is not None
        ]

    def design(self, name: str, stream: str) -> spccharts.Design:
        """Some fall silent within the run and some hold their rate, so that both are in play."""
        content = example(name).to_dict()
        varied = {
            "quiet": self.rng.randint(2, 30),
            "no_data_after": self.rng.choice([None, None, 4.0]),
        }
        if (
            content["chart"] != "nbe"
            and "rules" not in EXAMPLES[name][1]
            and self.rng.random() < 0.5
        ):
            varied["alarming"] = content["alarming"] | {"held_arl0": 100}
        return spccharts.Design.create(**{**content, **varied, "stream": stream})

    def feed(self, observations: int) -> None:
        way = self.rng.choice(["plain", "transaction"])
        if way == "plain":
            self.cluster.write(self.records(observations))
        else:
            self.cluster.transact(self.records(200), commit=False)
            self.cluster.transact(self.records(observations), commit=True)
            self.faults["aborted transaction"] += 1

    def records(self, observations: int) -> Iterator[Outgoing]:
        names = self.cluster.names
        newcomers = self.newcomers[-3:] * 2
        while observations > 0 or newcomers:
            stream = newcomers.pop() if newcomers else self.rng.choice(self.streams)
            name = stream.partition("/")[0]
            shift = EXAMPLES[name][2] * (self.rng.random() < 0.1)
            for message in spccharts.simulate(
                example(name), 50, shift=shift, seed=self.rng.getrandbits(32)
            ):
                observations, self.clock = observations - 1, self.clock + 0.001
                record = orjson.dumps(message | {"stream": stream, "time": self.clock})
                topic = names.measurements if "value" in message else names.counts
                yield Outgoing(topic, stream, record)
                if self.rng.random() < 0.001:
                    yield Outgoing(topic, stream, record[:-3])

    def command(self) -> None:
        stream, now = self.rng.choice(self.streams), time.time()
        self.cluster.publish(self.design(stream.partition("/")[0], stream))
        commands = []
        for action in ("reset", "acknowledge", "shelve", "start-run", "switch"):
            given = {
                "stream": self.rng.choice(self.streams),
                "time": now,
                "until": now + 5,
                "state": "on",
                "verdict": self.rng.choice(["real", "false", "none"])
                if action == "acknowledge"
                else None,
            }
            commands.append(Command(action=action, **given))

        self.cluster.control(lambda control: control.command(*commands))

    def supervise(self) -> None:
        while len(self.alive()) < self.wanted:
            self.cluster.start_worker()
        for learner in self.learners:
            if learner.process.poll() is not None:
                learner.start()

    def alive(self) -> list:
        return [worker for worker in self.cluster.workers if worker.poll() is None]

    def kill(self) -> None:
        self.rng.choice(self.learners).close()
        for victim in self.alive()[self.rng.randrange(2) :][:1]:
            victim.kill()
            victim.wait()

    def freeze(self) -> None:
        """For long enough to lose its partitions, while input and commands go on."""
        for victim in self.alive()[:1]:
            victim.send_signal(signal.SIGSTOP)
            self.command()
            self.feed(500)
            time.sleep(self.cluster.settings.worker.session_timeout + self.rng.uniform(1, 3))
            victim.send_signal(signal.SIGCONT)

    def leave(self) -> None:
        self.wanted = 2
        for victim in self.alive()[:1]:
            victim.terminate()
            victim.wait()

    def join(self) -> None:
        self.wanted = 3

    def reject(self) -> None:
        """The broker refuses alarms, or checkpoints, for a while."""
        names = self.cluster.names
        topic = self.rng.choice([names.alarms, *names.changelogs.values()])
        kept = {} if topic == names.alarms else {"cleanup.policy": "compact"}

        def configure(config: dict[str, str]) -> None:
            resource = ConfigResource(ConfigResourceType.TOPIC, topic, config)
            self.cluster.admin(lambda admin: admin.alter_configs([resource]))

        configure(kept | {"max.message.bytes": "100"})
        self.feed(2000)
        time.sleep(2)
        configure(kept)

    def learned(self) -> dict[str, list[list[str]]]:
        """By new stream, the versions that each learner knows of."""
        return {
            stream: [
                [v["id"] for v in each.api(f"designs?stream={stream}")] for each in self.learners
            ]
            for stream in self.newcomers
        }

    def settle(self) -> None:
        """The workers end stopped, or a stream could fall silent while the results are compared."""

        def is_done() -> bool:
            self.supervise()
            return self.is_saved() and all(map(any, self.learned().values()))

        self.cluster.until(is_done, 300)
        time.sleep(6)  # most no-data alarms fall due
        while self.alive() or not self.is_saved():
            self.cluster.until(is_done, 300)
            for worker in self.alive():
                worker.terminate()
                worker.wait()

    def is_saved(self) -> bool:
        """Whether the saved state has taken in all input and orders."""
        ends, tables = self.cluster.ends(), self.cluster.checkpoints()
        log = self.cluster.read(self.cluster.names.commands)
        last = max(orjson.loads(record.value).get("covers", 0) for record in log)
        return all(
            place in tables and tables[place].step == (end, last) for place, end in ends.items()
        )


def trial(
    observations: int, faults: list[str], seed: int, *, is_timed: bool = True, **settings: object
) -> Outcome:
    """Timing the pauses means waiting for the plain consumer, which may take a minute a fault."""
    with (
        tempfile.TemporaryDirectory() as folder,
        three_brokers(lambda usual: usual | BROKER) as brokers,
    ):
        usual = {
            "kafka_partitions": 3,
            "kafka_replication_factor": 3,
            "worker_session_timeout": Worker().session_timeout,
            "worker_checkpoint_interval": 1,
        }
        addresses = ",".join(broker.address for broker in brokers)
        with (
            closing(Cluster(addresses, Path(folder), **usual | settings)) as cluster,
            ExitStack() as stack,
        ):
            learners = []
            for number, length in enumerate(LENGTHS):
                log = stack.enter_context(Path(folder, f"learner {number}.log").open("ab"))
                command = "serve", "--kafka", "--learn", length, "--data", f"{folder}/{length}"
                server = Server(*command, environ=cluster.environ, stderr=log)
                learners.append(stack.enter_context(closing(server)))
            chaos = Chaos(brokers, cluster, learners, seed)
            try:
                chaos.run(observations, faults, is_timed)
            except Exception as error:
                error.add_note("\n".join([*chaos.exits, *_logs(folder)]))
                raise
            changelog = cluster.read(cluster.names.changelogs[cluster.names.counts])
            ends = {record.partition: record.offset + 1 for record in changelog}
            chaos.faults["records compacted away"] = sum(ends.values()) - len(changelog)
            chaos.faults["workers started"] = len(cluster.workers)
            learned = chaos.learned()
            flapped = [
                f"the learners know these designs of {stream}: {first} and {second}"
                for stream, (first, second) in learned.items()
                if len(first) != 1 or first != second
            ]
            upsets = sum(map(len, chaos.pauses.values()))
            found = differences(cluster) | {
                "learned designs": (len(learned), len(flapped)),
                "brokers' faults": (upsets, len(chaos.exits)),
            }
            account = "\n".join([*table(found), *chaos.exits, *flapped, *_logs(folder)])
            return Outcome(found, chaos.faults, chaos.pauses, account)


def table(found: dict[str, tuple[int, int]]) -> Iterator[str]:
    for kind, (expected, wrong) in found.items():
        yield f"{kind:<15}{expected:>12,} expected{wrong:>8,} lost, doubled or different"


def _logs(folder: str) -> Iterator[str]:
    for path in sorted(Path(folder).glob("*.log")):
        yield f"--- {path.name}\n{path.read_text(errors='replace')}"
