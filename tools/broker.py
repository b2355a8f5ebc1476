"""A throwaway Apache Kafka on loopback, without Docker. It needs Java 17 and Maven.

`python tools/broker.py [PORT]` runs one until it is interrupted.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

if not __package__:  # a script sees only its own folder
    sys.path.insert(0, str(Path(__file__).parents[1]))

from tools.ports import HOST, reserve_address, reserve_port
from tools.relay import Relay

VERSION = "4.1.0"
CLUSTER = "c3Bjc3RyZWFtLWthZmthIQ"  # any 16 bytes, in base 64
START_SECONDS = 120

POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>spcstream</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


class BrokerError(Exception):
    """The broker could not be fetched or started."""


def properties(address: str, controller: str, data: str, listen: str = "") -> dict[str, str]:
    """The settings of a single node in KRaft mode."""
    return {
        "process.roles": "broker,controller",
        "node.id": "1",
        "listeners": f"PLAINTEXT://{listen or address},CONTROLLER://{controller}",
        "advertised.listeners": f"PLAINTEXT://{address}",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@{controller}",
        "log.dirs": data,
        "auto.create.topics.enable": "false",
        "group.initial.rebalance.delay.ms": "0",
        "offsets.topic.num.partitions": "1",
        "offsets.topic.replication.factor": "1",
        "transaction.state.log.replication.factor": "1",
        "transaction.state.log.min.isr": "1",
        "transaction.state.log.num.partitions": "1",
        "metadata.max.idle.interval.ms": "0",  # so that an idle broker writes nothing
        "log.cleaner.dedupe.buffer.size": "16777216",
    }


def missing_tools() -> list[str]:
    needed = ["java"] if _cache().exists() else ["java", "mvn"]
    return [tool for tool in needed if not shutil.which(tool)]


@dataclass
class Broker:
    address: str
    command: list[str | Path]
    log: Path

    def launch(self) -> None:
        with self.log.open("wb") as output:
            self._server = subprocess.Popen(self.command, stdout=output, stderr=output)

    def await_start(self) -> None:
        _await_start(self._server, self.log)

    def start(self) -> None:
        self.launch()
        self.await_start()

    def kill(self) -> None:
        self._server.kill()
        self._server.wait()

    def stop(self) -> None:
        """It hands over its partitions first."""
        self._server.terminate()
        self._server.wait()

    def freeze(self) -> None:
        self._server.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self._server.send_signal(signal.SIGCONT)


class Trio(list[Broker]):
    """Three brokers, in the order of their ids from 1."""

    def __init__(self, brokers: list[Broker], relay: Relay) -> None:
        super().__init__(brokers)
        self._relay = relay

    def cut_off(self, broker: Broker) -> None:
        """From the controller, but not from clients. So it goes on believing that it leads."""
        self._relay.cut_off.add(self.index(broker) + 1)

    def reconnect(self, broker: Broker) -> None:
        self._relay.cut_off.remove(self.index(broker) + 1)


Changes = Callable[[dict[str, str]], dict[str, str]]


@contextmanager
def local_broker(
    port: int = 0, more: Changes = dict, logins: dict[str, str] | None = None
) -> Iterator[Broker]:
    """Run a broker with no data. Port 0 takes a free one, and `more` may change its settings.

    `logins` are passwords for SCRAM-SHA-512, by user.
    """
    scram = [
        f"--add-scram=SCRAM-SHA-512=[name={n},password={p}]" for n, p in (logins or {}).items()
    ]
    address, controller = _unused(port or reserve_port()), reserve_address()
    with _running([more(properties(address, controller, ""))], [address], *scram) as (broker,):
        yield broker


@contextmanager
def three_brokers(more: Changes = dict) -> Iterator[Trio]:
    """Each is a controller too. Topics have three replicas, of which two must be in sync."""
    addresses = [reserve_address() for _ in range(3)]
    routes = {number: (reserve_address(), reserve_address()) for number in (1, 2, 3)}
    shared = {
        "controller.quorum.voters": ",".join(f"{n}@{at}" for n, (at, _) in routes.items()),
        "min.insync.replicas": "2",
        "offsets.topic.replication.factor": "3",
        "transaction.state.log.replication.factor": "3",
        "transaction.state.log.min.isr": "2",
    }
    nodes = []
    for address, (number, (relayed, controller)) in zip(addresses, routes.items(), strict=True):
        own = {
            "node.id": str(number),
            "advertised.listeners": f"PLAINTEXT://{address},CONTROLLER://{relayed}",
        }
        nodes.append(more(properties(address, controller, "") | shared | own))
    with closing(Relay(routes)) as relay, _running(nodes, addresses) as brokers:
        yield Trio(brokers, relay)


@contextmanager
def _running(
    nodes: list[dict[str, str]], addresses: list[str], *formatting: str
) -> Iterator[list[Broker]]:
    if missing := missing_tools():
        raise BrokerError(f"install Java 17 and Maven; not found: {', '.join(missing)}")
    java = ["java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    java += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"]  # starts sooner
    java += ["-cp", str(_libraries() / "*")]
    with ExitStack() as stack:
        brokers = []
        for node, address in zip(nodes, addresses, strict=True):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="spcstream-kafka-"))
            settings = Path(folder, "server.properties")
            lines = (node | {"log.dirs": Path(folder, "data").as_posix()}).items()
            settings.write_text("".join(f"{name}={value}\n" for name, value in lines))
            _run(
                *java,
                "kafka.tools.StorageTool",
                "format",
                "-t",
                CLUSTER,
                "-c",
                settings,
                *formatting,
            )
            brokers.append(
                Broker(address, [*java, "kafka.Kafka", settings], Path(folder, "server.log"))
            )
            brokers[-1].launch()
            stack.callback(brokers[-1].kill)
        for broker in brokers:
            broker.await_start()
        yield brokers


def _cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return home / "spcstream" / f"kafka-{VERSION}"


def _libraries() -> Path:
    cache = _cache()
    if not cache.exists():
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as folder:
            pom, jars = Path(folder, "pom.xml"), Path(folder, "jars")
            pom.write_text(POM)
            _run(
                "mvn",
                "-q",
                "-B",
                "-f",
                pom,
                "dependency:copy-dependencies",
                f"-DoutputDirectory={jars}",
            )
            if not cache.exists():  # another run may have got there first
                jars.rename(cache)
    return cache


def _unused(port: int) -> str:
    """The address of `port`, if nothing listens on it."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise BrokerError(f"cannot listen on port {port}: {error.strerror}") from None
    return f"{HOST}:{port}"


def _run(*command: str | Path) -> None:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise BrokerError(f"{command[0]} failed:\n{(result.stdout + result.stderr)[-2000:]}")


def _await_start(server: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + START_SECONDS
    while "Kafka Server started" not in log.read_text(errors="replace"):
        if server.poll() is not None or time.monotonic() > deadline:
            how = "stopped" if server.poll() is not None else f"took over {START_SECONDS} s"
            raise BrokerError(f"Kafka {how} while starting:\n{_reasons(log)}")
        time.sleep(0.1)


def _reasons(log: Path) -> str:
    """The log's errors if it has any, since a long shutdown follows them."""
    lines = log.read_text(errors="replace").splitlines()
    errors = [line for line in lines if re.search(r"\] ERROR |^\S+Exception|^Caused by", line)]
    return "\n".join(list(dict.fromkeys(errors))[:20] or lines[-20:])


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    port = int(sys.argv[1]) if sys.argv[1:] else 9092
    try:
        with suppress(KeyboardInterrupt), local_broker(port) as broker:
            print(
                f"Kafka {VERSION} is on {broker.address}. Ctrl-C stops it and drops its data.",
                flush=True,
            )
            signal.pause()
    except BrokerError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
