import numpy as np
import pytest
from scipy import stats

import spccharts
from spccharts import DesignError
from spccharts.families.counts.zigp import Likelihood, Zigp
from tests.support import table


def test_ewma_limits_match_the_reference():
    rows = [row for row in table("reference/zigp_calibrated.csv") if row["chart"] == "ewma"]
    assert len(rows) > 8
    for row in (row for row in rows if row["shift"] == "0"):
        model = {"lambda": row["lambda0"], **{name: row[name] for name in ("omega", "phi", "xi")}}
        design = spccharts.design(chart="zigp-ewma", settings=model)
        assert design.parameters["h"] == pytest.approx(float(row["limit"]), abs=0.02)
        assert 370 <= design.performance["arl0"] < 372


@pytest.mark.parametrize("law", [Zigp(2, 0.3, 1.2), Zigp(0.01, 0, 9), Zigp(3e5, 0.2, 30)])
def test_support_has_the_known_moments(law):
    counts, mass = law.support
    mean = (1 - law.omega) * law.lam
    assert counts @ mass == pytest.approx(mean, rel=1e-4)
    variance = mean * (law.phi**2 + law.lam * law.omega)
    assert (counts - mean) ** 2 @ mass == pytest.approx(variance, rel=1e-3)


def test_poisson_boundary_is_scipys_poisson():
    counts, mass = Zigp(4, 0, 1).support
    assert mass == pytest.approx(stats.poisson.pmf(counts, 4))


def test_fit_recovers_the_parameters():
    fit = Likelihood(Zigp(4, 0.5, 1.4).sample(np.random.default_rng(1), 200_000), {}).best()
    assert (fit.lam, fit.omega, fit.phi) == pytest.approx((4, 0.5, 1.4), rel=0.01)


def test_underdispersed_counts_land_on_the_poisson_boundary():
    fit = Likelihood(np.array([3, 4, 5, 4] * 10), {}).best()
    assert (fit.lam, fit.omega, fit.phi) == pytest.approx((4, 0, 1), abs=1e-5)


def test_what_is_set_stays_fixed():
    design = spccharts.design(counts=[0, 0, 3, 9, 0, 1] * 9, chart="zigp-ewma", settings={"phi": 1})
    made = design.parameters
    assert made["phi"] == 1
    # The zero-inflated Poisson's likelihood equation.
    assert made["lambda"] / (1 - np.exp(-made["lambda"])) == pytest.approx(13 / 3)


def test_a_history_of_zeros_is_refused_with_the_reason():
    with pytest.raises(DesignError, match="all 100 counts in the history are 0"):
        spccharts.design(counts=[0] * 100, chart="zigp-ewma")


def test_a_larger_shift_gets_a_larger_weight():
    model = {"lambda": 4, "omega": 0.3, "phi": 1.2}
    small, large = (
        spccharts.design(chart="zigp-ewma", settings={**model, "shift": s}) for s in (1, 8)
    )
    assert small.parameters["xi"] < large.parameters["xi"]
    for shift, best, other in ((1, small, large), (8, large, small)):
        assert (
            spccharts.evaluate(best, [shift])[0]["arl"]
            < spccharts.evaluate(other, [shift])[0]["arl"]
        )
