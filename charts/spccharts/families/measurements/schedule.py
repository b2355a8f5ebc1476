"""What a user may ask of a chart that samples on a schedule, in the terms of Teoh et al."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spccharts.contract.fields import Positive
from spccharts.contract.task import DesignTask
from spccharts.families.measurements.normal import PhaseOneSize

Shift = Annotated[float, Field(gt=0, le=20)]


class Schedule(PhaseOneSize):
    ats0: Positive | None = None  # time units between false alarms; by default the ARL0's number
    rate: Annotated[float, Field(gt=0, le=1e9)] = 5  # observations per time unit, in control
    tolerance: Annotated[float, Field(ge=0, lt=1)] = 0  # the guarantee is for (1 - this) * ats0
    shift_min: Shift = 0.1
    shift_max: Shift = 2

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.shift_min >= self.shift_max:
            raise ValueError("shift_min must lie below shift_max")
        return self

    def wanted_ats0(self, task: DesignTask) -> float:
        return self.ats0 or (task.every and task.every / task.get("time_unit", 3600)) or task.arl0

    @classmethod
    def of(cls, task: DesignTask) -> Self:
        return cls(**task.pick(*cls.model_fields))
