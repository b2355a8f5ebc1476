"""A plant's collectors, which keep each reading until the server has acknowledged it."""

import json
from contextlib import suppress
from http.client import HTTPException
from typing import Any

import spccharts
from harness.machines import Machine
from harness.server import Server

BY_LINES = [f"line/{number}/current" for number in range(12)]
BY_JSON = [f"cell/{number}" for number in range(6)]
_START, _HISTORY = 1_600_000_000, 1500
_CALM = 280  # readings at the start of a machine's run, which has its first step soon after

Message = dict[str, Any]


class Collectors:
    """One sends line protocol as Telegraf does, and the other JSON with idempotency keys."""

    def __init__(self, ticks: int, seed: int) -> None:
        machine = Machine.of(seed, levels=3, apart=20, lag=3)
        self.design = spccharts.design(machine.run(_HISTORY)[0], stream="*", arl0=200)
        self._values = {
            stream: machine.with_steps(_CALM + ticks, apart=120)[0][_CALM:].round(3).tolist()
            for stream in BY_LINES + BY_JSON
        }
        self.ticks = 0  # read so far
        self._lines_done = self._json_done = 0  # ticks that were acknowledged

    def messages(self, stream: str, ticks: range) -> list[Message]:
        values = self._values[stream]
        return [{"stream": stream, "value": values[n], "time": _START + 10 * n} for n in ticks]

    def tick(self, server: Server) -> bool:
        """Read each sensor once, and send all that is waiting. True if it was all acknowledged."""
        self.ticks += 1
        with suppress(OSError, HTTPException):
            if self._send_lines(server):
                self._lines_done = self.ticks
            while self._json_done < self.ticks and self._send_json(server, self._json_done):
                self._json_done += 1
        return self._lines_done == self._json_done == self.ticks

    def lose_answers(self, ticks: int) -> None:
        """As if the latest acknowledgements had never come."""
        self._lines_done = max(0, self._lines_done - ticks)
        self._json_done = max(0, self._json_done - ticks)

    def _send_lines(self, server: Server) -> bool:
        lines = (
            f"line,n={number} current={each['value']} {each['time']}"
            for tick in range(self._lines_done, self.ticks)
            for number, stream in enumerate(BY_LINES)
            for each in self.messages(stream, range(tick, tick + 1))
        )
        return server.ask("/api/v2/write?precision=s", "\n".join(lines).encode())[0] == 204

    def _send_json(self, server: Server, tick: int) -> bool:
        batch = (each for s in BY_JSON for each in self.messages(s, range(tick, tick + 1)))
        body = "\n".join(map(json.dumps, batch)).encode()
        return server.ask("/api/v1/observations", body, Idempotency_Key=str(tick))[0] == 200
