"""How a design's signals become alarms."""

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import Natural, Positive

JUMP = 4.5  # a lasting change must stay one alarm for thousands of points


class Alarming(Parameters):
    """A design's `alarming` section. Without one, every signal joins the open alarm of its cause."""

    jump: Positive  # the normal score from which a reading is a sudden change
    no_data: bool = True  # silence and empty readings are alarms
    most_gaps: Natural | None = None  # empty readings in a row that are none yet
    held_arl0: Positive | None = None  # the rate of a design with `hold_rate`
