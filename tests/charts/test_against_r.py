"""Run lengths beside those of Knoth's spc package for R."""

import shutil
import subprocess

import pytest

import spccharts
from tests.support import needs

SHIFTS = (0, 0.5, 1, 2.5)
CASES = [
    ("cusum", {"k": 0.5, "h": 4, "side": "upper"}, "xcusum.arl(0.5, 4, mu)"),
    ("cusum", {"k": 0.25, "h": 8}, 'xcusum.arl(0.25, 8, mu, sided="two")'),
    ("cusum", {"k": 1, "h": 2.5}, 'xcusum.arl(1, 2.5, mu, sided="two")'),
    ("ewma", {"xi": 0.1, "k": 2.7}, 'xewma.arl(0.1, 2.7, mu, sided="two")'),
    ("ewma", {"xi": 0.02, "k": 2.4}, 'xewma.arl(0.02, 2.4, mu, sided="two", r=100)'),
    ("ewma", {"xi": 0.4, "k": 2.8, "side": "upper"}, "xewma.arl(0.4, 2.8, mu)"),
    ("individuals", {"k": 3, "rules": "we2"}, 'xshewhartrunsrules.arl(mu, type="12")'),
    ("individuals", {"k": 3, "rules": "we3"}, 'xshewhartrunsrules.arl(mu, type="13")'),
    ("individuals", {"k": 3.3, "rules": "we4"}, 'xshewhartrunsrules.arl(mu, c=1.1, type="14")'),
]


@pytest.mark.parametrize(("chart", "settings", "call"), CASES)
def test_run_lengths_agree_with_spc(chart, settings, call):
    needs(shutil.which("Rscript"), "R with spc (Debian: r-cran-spc)")
    script = f"library(spc); for (mu in c{SHIFTS}) cat({call}, '')"
    expected = map(float, subprocess.check_output(["Rscript", "-e", script]).split())
    rows = spccharts.evaluate(spccharts.design(chart=chart, settings=settings), SHIFTS)
    assert [row["arl"] for row in rows] == pytest.approx(list(expected), rel=1e-3)
