"""The manual, as a reader would follow it.

A `text` block shows the output of the block before it, and `...` in it stands for what is left out.
"""

import doctest
import io
import os
import re
import shlex
import signal
import subprocess
import sys
import textwrap
import tomllib
from contextlib import redirect_stdout, suppress
from itertools import pairwise
from pathlib import Path

import pytest

from spcstream.settings import Settings
from tests.compatibility.surface import options_of
from tests.support import ROOT
from tools import write_settings_page

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("config/*.md")])
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)


def each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page):
    return [
        (kind, textwrap.dedent(text)) for _, kind, text in FENCE.findall(page.read_text("utf-8"))
    ]


def steps(page, language):
    """Each block of that language, with the output that the page shows for it."""
    for (kind, code), (following, shown) in pairwise([*blocks(page), ("", "")]):
        if kind == language:
            yield code, shown if following == "text" else "..."


def assert_shows(shown, printed):
    # An id is a hash of numbers whose last bits depend on the machine.
    wanted, got = (re.sub(r"\b[0-9a-f]{16}\b", "ID", text) for text in (shown, printed))
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(wanted, got, flags), printed


def shell(code, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with subprocess.Popen(
        ["sh", "-e", "-c", code],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
    ) as process:
        try:
            printed = process.communicate(timeout=240)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0, printed
    return printed


@each_page([ROOT / "docs" / f"{name}.md" for name in ("tutorial", "how-to-cleanroom", "choosing")])
def test_the_commands_run_in_an_empty_folder_and_print_what_is_shown(page, tmp_path):
    found = list(steps(page, "sh"))
    assert found
    for code, shown in found:
        assert_shows(shown, shell(code, tmp_path))


def test_the_readme_s_first_example(tmp_path):
    code, shown = next(steps(ROOT / "README.md", "sh"))
    assert_shows(shown, shell(f"spcstream demo --files . > /dev/null\n{code}", tmp_path))


@each_page([page for page in PAGES if "```python" in page.read_text("utf-8")])
def test_the_python_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in steps(page, "python"):
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        assert_shows(shown, printed.getvalue())


@each_page(PAGES)
def test_the_options_and_settings_in_examples_exist(page):
    for kind, text in blocks(page):
        if kind == "toml" and "[[outputs." not in text:  # that one is Telegraf's
            Settings.model_validate(tomllib.loads(text))
        lines = text.replace("\\\n", " ") if kind in ("sh", "console") else ""
        for name, rest in re.findall(r"(?:^|\$ |\| )spcstream (\w+)([^|#\n]*)", lines, re.M):
            flags = {word for word in shlex.split(rest) if re.fullmatch(r"--?[a-z].*", word)}
            assert flags <= set(options_of(name)), f"spcstream {name}{rest}"


@each_page(PAGES)
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target), re.M)
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
            assert anchor in anchors, link


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", prose(ROOT / "README.md")))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_page_of_settings_is_current():
    assert write_settings_page.PAGE.read_text("utf-8") == write_settings_page.page()
