"""The order of the tests, their shared designs, and the Kafka broker for those that need one."""

import os
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory

import pytest

from harness.examples import FOLDER_VARIABLE
from spcstream.process import collect_garbage_rarely
from tests.support import needs
from tools.broker import VERSION, local_broker, missing_tools, properties
from tools.ports import HOST, reserve_port

collect_garbage_rarely()


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # xdist's workers inherit it
        folder = TemporaryDirectory(prefix="spcstream-examples-")
        os.environ[FOLDER_VARIABLE] = folder.name
        config.add_cleanup(folder.cleanup)


def pytest_collection_modifyitems(items):
    """Those that wait much come first, so that the others can fill their pauses."""
    items.sort(key=lambda item: {"kafka": 0, "web": 1}.get(item.path.parent.name, 2))


@pytest.fixture(scope="module")
def broker():
    """The address of a real broker: the one given, else one in Docker, else one on Java."""
    with ExitStack() as stack:
        if address := os.environ.get("SPCSTREAM_TEST_KAFKA"):
            yield address
        elif _docker_runs():
            yield stack.enter_context(_container())
        else:
            needs(not missing_tools(), "KAFKA (SPCSTREAM_TEST_KAFKA, Docker, or Java 17 and Maven)")
            yield stack.enter_context(local_broker()).address


@pytest.fixture
def java():
    """For the tests that start and stop a broker themselves."""
    needs(not missing_tools(), "KAFKA (Java 17 and Maven)")


def _docker_runs():
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def _container():
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    port = reserve_port()
    address = f"{HOST}:{port}"
    container = DockerContainer(f"apache/kafka:{VERSION}")
    container.with_bind_ports(9092, (HOST, port))
    container.waiting_for(LogMessageWaitStrategy("Kafka Server started"))
    settings = properties(address, "127.0.0.1:9093", "/tmp/kafka", listen="0.0.0.0:9092")
    for name, value in settings.items():
        container.with_env(f"KAFKA_{name.upper().replace('.', '_')}", value)
    with container:
        yield address
