"""Helpers for all the tests: other people's data, and the command as a user runs it."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryFile

import pytest

from harness.forked import start
from harness.shared import SHARED

ROOT = Path(__file__).parent.parent
_PATIENCE = 300  # seconds


def shared(name):
    """A file such as `data/boiler.csv` that may not be copied here. Skips the test without it."""
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not in {SHARED}; see docs/architecture.md")
    return SHARED / name


def needs(found, name):
    """What was found, such as a program's path. Without it the test skips, and in CI it fails."""
    if not found:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"NOT TESTED, for want of {name}")
    return found


def table(name):
    with shared(name).open(newline="") as file:
        return list(csv.DictReader(file))


def run(*args, status=0, input=None, **options):
    """Run `spcstream` and check its exit status. Its `input` comes through a pipe."""
    if input is None:
        result = _finished(args, options)
    else:
        command = [sys.executable, "-m", "spcstream", *map(str, args)]
        options |= {"input": input, "capture_output": True, "text": True}
        result = subprocess.run(command, timeout=_PATIENCE, **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def _finished(args, options):
    with TemporaryFile("w+") as stdout, TemporaryFile("w+") as stderr:
        process = start(*args, stdout=stdout, stderr=stderr, **options)
        try:
            status = process.wait(_PATIENCE)
        finally:
            process.kill()
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(args, status, stdout.read(), stderr.read())


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]
