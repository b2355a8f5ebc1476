"""Pipes, read by means that Windows has too."""

import gc
import gzip
import os
import select
import tempfile
from pathlib import Path

import pytest

from spcstream.inputs.files.source import Source

ROWS = b"value\n1\n2\n"


@pytest.fixture
def feed(monkeypatch):
    """What is written to it comes as standard input, on which `select` fails as on Windows."""
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", buffering=0) as file:
        monkeypatch.setattr("sys.stdin", stdin)
        monkeypatch.delattr(select, "select")
        yield file
        file.close()


def test_a_pipe_that_pauses_gives_its_rows_as_they_come(feed):
    feed.write(ROWS)
    source = Source("-", None, print)
    blocks = source.blocks()
    assert (source.live, next(blocks)) == (True, ["value\n", "1\n", "2\n"])
    feed.write(b"3\n")
    assert next(blocks) == ["3\n"]
    feed.close()
    assert not any(blocks)


def test_a_pipes_copy_is_closed_before_it_is_opened_again_and_is_removed(
    feed, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    feed.write(gzip.compress(ROWS))
    feed.close()
    source = Source("-", None, print)
    copy = source.on_disk()
    assert not source.live
    assert copy.is_relative_to(tmp_path)
    assert copy not in [each.resolve() for each in Path("/proc/self/fd").glob("*")]
    assert "".join(line for block in source.blocks() for line in block) == ROWS.decode()
    del source
    gc.collect()
    assert not list(tmp_path.iterdir())
