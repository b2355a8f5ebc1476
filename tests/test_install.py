"""The installed package runs away from the checkout."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_runs_from_an_install(source, tmp_path):
    def pip(*args):
        subprocess.run([sys.executable, "-m", "pip", "--quiet", *args, "--no-deps"], check=True)

    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    pip("install", package, "--target", site)

    def output(*command):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    where = output(sys.executable, "-c", "from spcstream.cli.plant import FEED; print(FEED)")
    assert where.startswith(str(site))
    assert "oven-week.csv" in output(site / "bin" / "spcstream", "demo", "--files", ".")
    printed = output(site / "bin" / "spcstream", "demo")
    for shown in (
        "resistivity: the mean has risen",
        "its daily cycle",
        "may be stuck",
        "new normal",
    ):
        assert shown in printed
