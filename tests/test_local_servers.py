"""The ports and the broker that the other tests stand on."""

import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support import ROOT
from tools.broker import BrokerError, local_broker
from tools.ports import HOST, reserve_port


def test_a_reserved_port_is_left_to_its_server_and_given_to_nobody_else():
    port = reserve_port()
    socket.create_server((HOST, port)).close()
    again = f"from tools.ports import reserve_port; reserve_port(range({port}, {port + 1}))"
    other = subprocess.run([sys.executable, "-c", again], cwd=ROOT, capture_output=True, text=True)
    assert f"no port from {port} to {port} is free" in other.stderr


def test_a_port_in_use_is_not_reserved():
    with socket.create_server((HOST, 0)) as listener:
        port = listener.getsockname()[1]
        with pytest.raises(OSError, match="no port"):
            reserve_port(range(port, port + 1))


def test_a_broker_that_fails_to_start_says_why(java):
    port = reserve_port()
    with ExitStack() as stack:

        def take_its_port(usual):
            stack.enter_context(socket.create_server((HOST, port)))
            return usual

        with pytest.raises(BrokerError, match=f"{HOST}:{port}: Address already in use"):
            stack.enter_context(local_broker(port, take_its_port))
