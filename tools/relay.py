"""The network between Kafka's nodes and their controllers, from which a node can be cut off."""

import selectors
import socket
import threading
from contextlib import ExitStack, suppress

_CLIENT_ID = 12  # where a request's client id starts: its length in two bytes, and then its text


class Relay:
    """It stands in front of every controller, and knows each caller by its client id."""

    def __init__(self, routes: dict[int, tuple[str, str]]) -> None:
        """By node, the address to listen on and that of its controller."""
        self.cut_off: set[int] = set()
        self._selector, self._ending = selectors.DefaultSelector(), threading.Event()
        for node, (front, back) in routes.items():
            listener = socket.create_server(_parts(front))
            self._selector.register(listener, selectors.EVENT_READ, (node, back))
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def close(self) -> None:
        """Connections end with the nodes that hold them."""
        self._ending.set()
        self._acceptor.join()
        for key in self._selector.get_map().values():
            key.fileobj.close()
        self._selector.close()

    def _accept(self) -> None:
        while not self._ending.is_set():
            for key, _ in self._selector.select(0.1):
                caller, _ = key.fileobj.accept()
                threading.Thread(target=self._carry, args=(caller, *key.data), daemon=True).start()

    def _carry(self, caller: socket.socket, node: int, address: str) -> None:
        with ExitStack() as stack, suppress(OSError):
            stack.enter_context(caller)
            controller = stack.enter_context(socket.create_connection(_parts(address)))
            selector = stack.enter_context(selectors.DefaultSelector())
            for one, other in ((caller, controller), (controller, caller)):
                one.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                selector.register(one, selectors.EVENT_READ, other)
            head = caller.recv(_CLIENT_ID + 2, socket.MSG_WAITALL)
            client = caller.recv(int.from_bytes(head[_CLIENT_ID:]), socket.MSG_WAITALL)
            number = client.rpartition(b"-")[2]  # "2" as a broker, "raft-client-2" in the quorum
            ends = {node, int(number) if number.isdigit() else node}
            data, receiver = head + client, controller
            while data and not ends & self.cut_off:
                receiver.sendall(data)
                key, _ = selector.select()[0]
                data, receiver = key.fileobj.recv(2**16), key.data


def _parts(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return host, int(port)
