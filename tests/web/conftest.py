from contextlib import ExitStack, closing

import pytest

import spcstream
from harness.server import Server
from tests.kafka.plant import sprt


@pytest.fixture
def serve(tmp_path):
    """Starts a server with one SPRT design for every stream."""
    with ExitStack() as stack:

        def start(settings="", **options):
            (tmp_path / "settings.toml").write_text(settings)
            designs = spcstream.save_design(sprt("*"), tmp_path / "designs")
            places = (
                "--designs",
                designs,
                "--data",
                tmp_path / "data",
                "--config",
                tmp_path / "settings.toml",
            )
            return stack.enter_context(closing(Server("serve", *places, **options)))

        yield start
