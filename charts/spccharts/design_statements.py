"""What a design says of itself. No chart reads that, but pages and reports put it in words."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from spccharts.design_file import Design
from spccharts.errors import DesignError, explain


def _a_figure(given: object) -> object:
    """JSON has no infinity, so a design writes that as text."""
    if given != "Infinity" and not (type(given) in (int, float) and given > 0):  # type: ignore[operator]
        raise ValueError("input should be a positive number")
    return given


Figure = Annotated[Any, AfterValidator(_a_figure)]
Amount = Annotated[float, Field(ge=0, le=1e100)]
Share = Annotated[float, Field(ge=0, le=1)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class _Section(BaseModel):
    """Other entries are let through, and are shown only as they stand."""

    model_config = ConfigDict(strict=True)


class _Performance(_Section):
    arl0: Figure
    ats0: Figure = None
    arl0_unlucky: Figure | None = None
    arl0_target: Amount | None = None
    ats0_target: Amount | None = None
    guarantee: Share | None = None
    tolerance: Share = 0
    far: Amount = 0
    fap: Amount = 0
    far_independent: Amount = 0
    fap_independent: Amount = 0


class _Catch(_Section):
    change: str
    points: Amount


class _Catches(_Catch):
    opposite: _Catch | None = None
    unwatched: str | None = None
    too_slow_for: str | None = None


class _Weak(_Section):
    misses: str
    cause: str
    cure: str


class _Exclusion(_Section):
    row: int
    reason: str


class _LeftOut(_Section):
    kind: str
    rows: Pair
    times: Pair = [0, 0]


class _Phase1(_Section):
    source: str | None = None
    rows: str | None = None
    checksum: str | None = None
    why: str | None = None
    columns: dict[str, str | bool | float | list[str] | None] | None = None
    interval: Amount | None = None
    used: int = 0
    gaps: int = 0
    findings: list[str] = []
    exclusions: list[_Exclusion] = []
    left_out: list[_LeftOut] = []
    capability: dict[str, Any] | None = None


class _Statements(_Section):
    performance: _Performance
    catches: _Catches | None = None
    weak: _Weak | None = None
    phase1: _Phase1


def check_statements(design: Design) -> None:
    """For a design that is newly given. One that is stored must open whatever it says."""
    try:
        _Statements.model_validate(design.to_dict())
        str(design)  # which entries are needed depends on the others
    except ValidationError as error:
        problem = explain(error)
    except KeyError as error:
        problem = f"performance or phase1 lacks the entry {error}"
    except (TypeError, ValueError, ArithmeticError, IndexError) as error:
        problem = f"performance or phase1 cannot be put in words ({error})"
    else:
        return
    raise DesignError(
        f"what the design says of itself is wrong: {problem}; make it anew with `spcstream design`"
    )
