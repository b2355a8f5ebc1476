import shutil
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect, sync_playwright

import spcstream
from harness.mosquitto import PROGRAM, Mosquitto
from harness.server import Server
from tests.kafka.plant import sprt
from tests.support import needs

OURS = "http://127.0.0.1:", "file:", "data:"

expect.set_options(timeout=60_000)


@pytest.fixture
def serve(tmp_path):
    """Starts a server. Unless it is given flags, it has one SPRT design for every stream."""
    with ExitStack() as stack:

        def start(settings="", flags=None, **options):
            (tmp_path / "settings.toml").write_text(settings)
            if flags is None:
                flags = "--designs", spcstream.save_design(sprt("*"), tmp_path / "designs")
            places = "--data", tmp_path / "data", "--config", tmp_path / "settings.toml"
            return stack.enter_context(closing(Server("serve", *flags, *places, **options)))

        yield start


@pytest.fixture
def mosquitto(tmp_path):
    needs(PROGRAM, "Mosquitto")
    with closing(Mosquitto(tmp_path)) as broker:
        yield broker


@pytest.fixture
def page(request):
    """Its parameter is its time zone. A script error fails the test, as does asking anyone else."""
    program = needs(shutil.which("chromium") or shutil.which("google-chrome"), "Chromium")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program)) as browser,
    ):
        page, errors = browser.new_page(timezone_id=getattr(request, "param", "UTC")), []
        page.on("request", lambda each: each.url.startswith(OURS) or errors.append(each.url))
        page.on("pageerror", errors.append)
        yield page
        assert not errors
