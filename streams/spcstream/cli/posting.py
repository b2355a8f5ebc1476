"""A file's rows to a server, each counted once however often a batch must be sent."""

import secrets
import sys
import time
from collections import Counter
from typing import Any

import orjson

from spcstream.cli.output import note, refusal_line
from spcstream.client import Client, UnreachableError
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.rows import Row
from spcstream.messages.events import DeadLetter

_BATCH_ROWS, _BATCH_BYTES = 5000, 2**20
_WAITS = 1, 2, 4, 8, 15, 30  # seconds before each new try


def post_rows(client: Client, reader: Reader) -> Counter[str]:
    totals: Counter[str] = Counter()
    try:
        for block in reader.blocks():  # a live pipe's are as long as what has come
            rows, lines, size = list[Row](), list[bytes](), 0
            for row in block:
                if isinstance(row, DeadLetter):
                    totals["refused"] += 1
                    print(refusal_line(row), file=sys.stderr)
                    continue
                rows.append(row)
                lines.append(orjson.dumps(row.observation.to_dict()))
                if len(rows) == _BATCH_ROWS or (size := size + len(lines[-1])) > _BATCH_BYTES:
                    _post(client, reader, rows, lines, totals)
                    rows, lines, size = [], [], 0
            if rows:
                _post(client, reader, rows, lines, totals)
    finally:
        repeats = f", {totals['duplicates']:,} dropped as repeats" * bool(totals["duplicates"])
        print(
            f"{totals['accepted']:,} sent, {totals['refused']:,} refused{repeats}", file=sys.stderr
        )
    return totals


def _post(
    client: Client, reader: Reader, rows: list[Row], lines: list[bytes], totals: Counter[str]
) -> None:
    receipt = _receipt(client, b"\n".join(lines), _WAITS if totals["batches"] else ())
    totals.update(
        {name: receipt[name] for name in ("accepted", "duplicates", "refused")}, batches=1
    )
    for letter in map(DeadLetter.from_dict, receipt["dead_letters"]):
        letter.origin = reader.origin(rows[letter.origin["line"] - 1], letter.field)
        print(refusal_line(letter), file=sys.stderr)


def _receipt(client: Client, body: bytes, waits: tuple[int, ...]) -> Any:
    """Only a server that has answered before is waited for."""
    key = {"Idempotency-Key": secrets.token_hex(16)}
    for wait in waits:
        try:
            return client.ask("observations", body, key, patience=60)[0]
        except UnreachableError as error:
            note(f"{error}; trying again in {wait} s")
            time.sleep(wait)
    return client.ask("observations", body, key, patience=60)[0]
