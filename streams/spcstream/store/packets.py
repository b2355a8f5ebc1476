"""MQTT messages that were saved, so that one which the broker sends again counts once."""

import sqlite3
from typing import NamedTuple

_IN_FLIGHT = 20_000  # messages; further back than this, a packet id is that of another message


class Packet(NamedTuple):
    id: int
    digest: int  # of its topic and payload
    is_resent: bool  # by the broker's flag, which it also sets if the first never reached us


def are_repeats(database: sqlite3.Connection, packets: list[Packet | None]) -> list[bool]:
    """It notes them too. None is a message without an id, as at QoS 0."""
    if not any(packets):
        return [False] * len(packets)
    query = "SELECT position FROM cursors WHERE name = 'mqtt'"
    (serial,), repeats = database.execute(query).fetchone() or (0,), []
    for packet in packets:
        query = "SELECT 1 FROM packets WHERE id = ? AND digest = ? AND serial > ?"
        is_resent = packet is not None and packet.is_resent
        repeats.append(
            bool(
                packet
                and is_resent
                and database.execute(query, (*packet[:2], serial - _IN_FLIGHT)).fetchone()
            )
        )
        if packet:
            serial += 1
            database.execute(
                "INSERT OR REPLACE INTO packets VALUES (?, ?, ?)", (*packet[:2], serial)
            )
    database.execute("INSERT OR REPLACE INTO cursors VALUES ('mqtt', ?)", (serial,))
    return repeats
