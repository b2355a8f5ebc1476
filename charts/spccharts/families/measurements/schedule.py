"""What a user may ask of a chart that samples on a schedule, in the terms of Teoh et al."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spccharts.contract.fields import About, Positive
from spccharts.contract.task import DesignTask
from spccharts.families.measurements.normal import PhaseOneSize

Shift = Annotated[float, Field(gt=0, le=20)]


class Schedule(PhaseOneSize):
    ats0: Annotated[
        Positive | None,
        About(
            "The time units between false alarms. Setting it asks for a schedule.",
            "the ARL0's number",
        ),
    ] = None
    rate: Annotated[
        float,
        Field(gt=0, le=1e9),
        About("The observations per time unit on a schedule, while all is well."),
    ] = 5
    tolerance: Annotated[
        float, Field(ge=0, lt=1), About("The guarantee is for (1 - tolerance) times ats0.")
    ] = 0
    shift_min: Annotated[Shift, About("The least change that matters, in sd.")] = 0.1
    shift_max: Annotated[Shift, About("The greatest change that matters, in sd.")] = 2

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
