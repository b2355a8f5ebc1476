"""Loopback ports for servers that start later, or stop and start again.

A port that the system chose for port 0 is anyone's again once it is closed. These lie below
the range that the system hands out, and each is claimed until this process ends.
"""

import random
import socket
from contextlib import ExitStack, suppress

HOST = "127.0.0.1"
PORTS = range(20_000, 30_000)  # Linux hands out ports from 32,768, macOS and Windows from 49,152

_claims: list[socket.socket] = []


def reserve_port(among: range = PORTS) -> int:
    """A TCP port that nothing listens on, and that no other caller in any process gets."""
    # In random order, so that a client left over from an earlier run meets no new server.
    for port in random.SystemRandom().sample(among, len(among)):
        with suppress(OSError), ExitStack() as unless_free:
            # The UDP port of the same number is the lock, which leaves the TCP port to the server.
            claim = unless_free.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            claim.bind((HOST, port))
            socket.create_server((HOST, port)).close()
            unless_free.pop_all()
            _claims.append(claim)
            return port
    raise OSError(f"no port from {among[0]} to {among[-1]} is free")


def reserve_address() -> str:
    return f"{HOST}:{reserve_port()}"
