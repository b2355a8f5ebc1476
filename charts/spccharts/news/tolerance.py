"""What a stream tolerates since people have called its alarms false, for its points and in words."""

import math

from spccharts.contract.gauge import NEVER, Deviations, Gauge
from spccharts.contract.results import Detail, Results
from spccharts.news.memory import Sizes
from spccharts.news.wording import DRIFT, JUMP, SPREAD, shown


def tolerance_detail(gauge: Gauge | None, tolerated: Sizes, results: Results, point: int) -> Detail:
    """Each tolerance as a multiple of the design's limit, and where it lies among the readings."""
    found = results.working if isinstance(results.working, Deviations) else None
    offset = found.offsets[point] if found and found.offsets else 0.0
    expected = found.readings[point] - float(found.errors[point]) if found else 0.0
    factors, detail = {}, {}
    for kind, size in tolerated.items():
        check, _, direction = kind.partition(" ")
        rises, factors[kind] = direction == "up", size
        if gauge and check in (DRIFT, JUMP):
            limit = (gauge.limits if check == DRIFT else gauge.jumps)[rises]
            factors[kind] = size / limit if limit < NEVER else 1.0
            if gauge.is_one_number and results.statistics[point] is not None:
                place = offset + (size if rises else -size) + expected * (check == JUMP)
                detail[f"tolerated_{check}_{direction}"] = gauge.reading_at(place)
    return {"widening": factors, "tolerated": math.fsum(factors.values()), **detail}


def tolerance_in_words(gauge: Gauge | None, tolerated: Sizes) -> list[str]:
    """Phrases that complete "It does not announce ..."."""
    phrases = []
    for kind, size in sorted(tolerated.items()):
        check, _, direction = kind.partition(" ")
        signed = size if direction == "up" else -size
        if gauge and check == DRIFT:
            phrases.append(
                f"{gauge.noun} going {direction} to {shown(gauge, gauge.reading_at(signed))}"
            )
        elif gauge and check == JUMP:
            change = (
                abs(gauge.reading_at(signed) - gauge.reading_at(0)) if gauge.is_one_number else size
            )
            phrases.append(f"a sudden {'rise' if signed > 0 else 'fall'} of up to {change:.3g}")
        elif kind == SPREAD:
            phrases.append(f"a spread of up to {size:.2g} times the usual")
        else:
            phrases.append(f"the signal '{kind}' up to {size:.2g} times past its limit")
    return phrases
