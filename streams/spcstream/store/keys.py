"""Named keys and the browsers' sessions. Only their hashes are stored."""

import hashlib
import secrets
import sqlite3
import time
from typing import Literal, NamedTuple

from spccharts import InputError
from spccharts.design_file import MAX_NAME

Role = Literal["send", "view", "operate", "design"]

SESSION_SECONDS = 30 * 86400
_MOST_SESSIONS = 200  # of one key


class Key(NamedTuple):
    name: str
    role: Role
    created: float
    revoked: float | None


def digest(secret: bytes) -> bytes:
    """A secret of 256 random bits needs no slow hash."""
    return hashlib.sha256(secret).digest()


def add(database: sqlite3.Connection, name: str, role: Role) -> str:
    """The key itself, which cannot be had again."""
    if not (name.strip() and len(name) <= MAX_NAME and name.isprintable()):
        raise InputError(f"a key's name has 1 to {MAX_NAME} printable characters")
    if any(key.name == name and not key.revoked for key in every(database)):
        raise InputError(f"{name!r} has a key already; revoke it first")
    secret = f"spc_{secrets.token_urlsafe(32)}"
    row = digest(secret.encode()), name, role, time.time()
    database.execute("INSERT INTO keys VALUES (?, ?, ?, ?, NULL)", row)
    return secret


def revoke(database: sqlite3.Connection, name: str) -> None:
    query = "UPDATE keys SET revoked = ? WHERE name = ? AND revoked IS NULL"
    if not database.execute(query, (time.time(), name)).rowcount:
        raise InputError(f"{name!r} has no key; see `spcstream keys list`")


def every(database: sqlite3.Connection) -> list[Key]:
    query = "SELECT name, role, created, revoked FROM keys ORDER BY created"
    return [Key(*row) for row in database.execute(query)]


def any_was_made(database: sqlite3.Connection) -> bool:
    """Revoked ones count, or revoking the last would open the server to all."""
    return bool(database.execute("SELECT 1 FROM keys LIMIT 1").fetchall())


def find(database: sqlite3.Connection, hashed: bytes) -> Key | None:
    query = "SELECT name, role, created, revoked FROM keys WHERE digest = ? AND revoked IS NULL"
    return next((Key(*row) for row in database.execute(query, (hashed,)).fetchall()), None)


def open_session(database: sqlite3.Connection, hashed_key: bytes) -> str:
    secret, now = secrets.token_urlsafe(32), time.time()
    newest = "SELECT rowid FROM sessions WHERE key = ?2 ORDER BY expires DESC LIMIT ?3"
    query = f"DELETE FROM sessions WHERE expires < ?1 OR (key = ?2 AND rowid NOT IN ({newest}))"
    database.execute(query, (now, hashed_key, _MOST_SESSIONS))
    row = digest(secret.encode()), hashed_key, now + SESSION_SECONDS
    database.execute("INSERT INTO sessions VALUES (?, ?, ?)", row)
    return secret


def close_session(database: sqlite3.Connection, secret: bytes) -> None:
    database.execute("DELETE FROM sessions WHERE digest = ?", (digest(secret),))


def key_of_session(database: sqlite3.Connection, secret: bytes) -> bytes | None:
    query = "SELECT key FROM sessions WHERE digest = ? AND expires > ?"
    rows = database.execute(query, (digest(secret), time.time())).fetchall()
    return bytes(rows[0][0]) if rows else None
