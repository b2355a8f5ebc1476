"""Chart kinds by name. A kind's module is imported when it is first used."""

from difflib import get_close_matches
from importlib import import_module

from spccharts.contract.chart import Chart
from spccharts.errors import DesignError

KINDS = {
    "individuals": "measurements.individuals:Individuals",
    "xbar": "measurements.xbar:Xbar",
    "cusum": "measurements.cusum:Cusum",
    "ewma": "measurements.ewma:Ewma",
    "sprt": "measurements.sprt:Sprt",
    "zigp-ewma": "counts.zigp_ewma:ZigpEwma",
    "zigp-cusum": "counts.zigp_cusum:ZigpCusum",
    "zigp-c": "counts.zigp_c:ZigpC",
    "p": "proportions.classic:P",
    "np": "proportions.classic:Np",
    "c": "proportions.classic:C",
    "u": "proportions.classic:U",
    "laney-p": "proportions.laney:LaneyP",
    "laney-u": "proportions.laney:LaneyU",
    "two-component-p": "proportions.two_component:TwoComponentP",
    "two-component-u": "proportions.two_component:TwoComponentU",
    "nbe": "inspection.nbe:Nbe",
    "t": "rare_events.between:TimeBetween",
    "g": "rare_events.between:UnitsBetween",
    "pass-fail": "rare_events.pass_fail:PassFail",
    "particle-cusum": "particles.particle_cusum:ParticleCusum",
    "hotelling": "multivariate.hotelling:Hotelling",
    "mnp": "particles.shares:Mnp",
    "generalized-p": "particles.shares:GeneralizedP",
    "likelihood-ratio": "particles.shares:LikelihoodRatio",
    "multivariate-poisson": "particles.multivariate_poisson:MultivariatePoisson",
    "bivariate-zip": "particles.bivariate:BivariateZip",
    "bivariate-zinb": "particles.bivariate:BivariateZinb",
    "class-limits": "particles.concentration:Concentration",
    "constant": "at_rest.constant:Constant",
    "unjudged": "at_rest.unjudged:Unjudged",
}


def chart_class(kind: str) -> type[Chart]:
    if kind not in KINDS:
        near = get_close_matches(kind, KINDS, n=1)
        hint = f" (did you mean {near[0]}?)" if near else ""
        raise DesignError(f"there is no chart {kind!r}{hint}; the charts are {', '.join(KINDS)}")
    module, name = KINDS[kind].split(":")
    found: type[Chart] = getattr(import_module(f"spccharts.families.{module}"), name)
    return found
