"""How a design's signals become alarms."""

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import Natural, Positive


class Alarming(Parameters):
    """A design's `alarming` section. Without one, every signal joins the open alarm of its cause."""

    jump: Positive  # the normal score from which a reading is new trouble during an alarm
    no_data: bool = True  # silence and empty readings are alarms
    most_gaps: Natural | None = None  # empty readings in a row that are none yet
    held_arl0: Positive | None = None  # the limits move, so that alarms keep to this
