import math

import numpy as np
import pytest

import spccharts
from harness.examples import EXAMPLES, example, history
from spccharts import DesignError
from spcstream import AlarmEvent, Monitor, Point
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from tests.engine.test_feeds import order, send
from tests.engine.timelines import events_of, noise, raised

N = 12_000
RNG = np.random.default_rng(0)
HOSTILE = {
    "spikes": np.where(np.arange(N) % 25 == 0, 30.0, 0.1 * noise(N, 1)),
    "long tails": RNG.standard_cauchy(N),
    "a growing spread": noise(N, 2) * np.exp(np.arange(N) / 3000),
    "a square wave": 8.0 * (np.arange(N) // 60 % 2) + noise(N, 3),
    "spikes on a standing alarm": 10 + noise(N, 4) + 60 * (np.arange(N) % 40 == 0),
    "a random walk": np.cumsum(noise(N, 5)) / 3,
}


def held(phi=0.0, **more):
    return spccharts.design(noise(1500, 0, phi), settings={"hold_rate": True, **more}, arl0=1000)


@pytest.mark.parametrize("phi", [0, 0.8])
@pytest.mark.parametrize("name", HOSTILE)
def test_alarms_keep_within_the_stated_bound(name, phi):
    events = events_of(held(phi), HOSTILE[name], points=True)
    alarms = sum(isinstance(e, AlarmEvent) and e.event == "raised" for e in events)
    last = next(e for e in reversed(events) if isinstance(e, Point))
    widening = math.prod((last.detail or {}).get("widening", {}).values())
    assert 0 < alarms <= N / 1000 + 4 * math.log(widening) + 2
    assert widening < 1e4


def test_fixed_limits_are_the_default_and_give_many_more_alarms():
    fixed = spccharts.design(noise(1500, 0), arl0=1000)
    assert len(raised(fixed, HOSTILE["spikes"])) > 10 * len(raised(held(), HOSTILE["spikes"]))


def shewhart(**more):
    settings = {"mean": 0, "sd": 1, "hold_rate": True, "quiet": 3, **more}
    return spccharts.design(chart="individuals", stream="a", settings=settings, arl0=400)


def limits(engine, *values):
    events = send(engine, *({"value": value} for value in values))
    k = shewhart().parameters["k"]
    return [e.ucl / k for e in events if isinstance(e, Point)]


def test_limits_stand_during_an_alarm_then_widen_and_come_back_in_quiet():
    engine = Engine(Catalog([shewhart()]), points=True)
    assert limits(engine, 9, 9, 0, 0, 0, 0) == pytest.approx([1] * 5 + [math.exp(0.25)])
    assert limits(engine, *[9] * 500) == pytest.approx([math.exp(0.25)] * 500)
    later = limits(engine, *[0] * 1210)
    assert later[3:] == sorted(later[3:], reverse=True)
    assert (later[3], later[-1]) == pytest.approx((math.exp(0.75), 1))


@pytest.mark.parametrize(
    ("verdict", "factor"), [("real", 1), ("false", math.exp(0.25)), (None, math.exp(0.25))]
)
@pytest.mark.parametrize("cleared", [False, True])
def test_a_real_alarm_gives_its_widening_back(verdict, factor, cleared):
    engine = Engine(Catalog([shewhart()]), points=True)
    alarm = send(engine, {"value": 9})[1]
    limits(engine, *[0] * 3 * cleared)
    for _ in range(2):
        order(engine, "acknowledge", alarm=alarm.id, verdict=verdict)
    assert limits(engine, 0, 0, 0, 0)[-1] == pytest.approx(factor)


def test_specification_limits_never_move():
    events = send(Engine(Catalog([shewhart(usl=3.5)])), *({"value": v} for v in [3.6, 0, 0, 0] * 9))
    breaches = [e.limit for e in events if (e.cause, e.event) == ("specification", "raised")]
    assert breaches == [3.5] * 9
    assert sum((e.cause, e.event) == ("control", "raised") for e in events) == 1


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_chart_widens_or_says_why_not(name):
    kind, settings, shift = EXAMPLES[name]
    if kind == "nbe" or "rules" in settings:
        with pytest.raises(DesignError, match="hold_rate"):
            spccharts.design(
                **history(name), chart=kind, settings=settings | {"hold_rate": True}, arl0=40
            )
        return
    content = example(name).to_dict()
    strict = content | {"alarming": content["alarming"] | {"held_arl0": 1e6}, "quiet": 3}
    counts = []
    for each in (content | {"quiet": 3}, strict):
        monitor = Monitor(spccharts.Design.create(**each), requests=False)
        events = [
            e for row in spccharts.simulate(example(name), 2000) for e in monitor.observe(row)
        ]
        counts.append(sum((e.cause, e.event) == ("control", "raised") for e in events))
    assert counts[1] < counts[0] / 2, shift
