"""What the announcer remembers of one stream. Its times count readings since the stream last woke."""

from typing import Any, Literal, NamedTuple, Self

from msgspec import Struct

from spccharts.contract.results import Signal

# How large an alarm's trouble grew, by its kind and direction, such as {"jump up": 5.2}.
Sizes = dict[str, float]


class Turn(Struct):
    """A point at which a stream leaves its design, has news, or is back."""

    point: int
    kind: Literal["leaves", "news", "back"]
    signal: Signal | None = None  # of news
    earlier: Sizes | None = None  # of the news before this turn, which are now final


class Departure(Struct, omit_defaults=True):
    """A spell away from the design. A signal begins it, and calm readings end it."""

    began: int
    observation: int  # the stream's number of its first reading
    time: float | None
    is_announced: bool = False
    is_lasting: bool = False  # the level or the spread is out, and not just a reading or two
    sizes: Sizes = {}  # of the trouble that was last announced


class Jump(Struct, gc=False):
    """The latest sudden change."""

    size: float
    at: int
    origin: float  # the deviation before it


class Ladder(Struct, omit_defaults=True):
    """How far out the level has lately been on one side. Distances are positive on either."""

    sign: int
    first: float  # where it settled when it was first announced
    first_at: int
    peaks: list[float]  # of the latest stretches, oldest first
    told: float = 0.0  # what was last announced, or less once the level has long been nearer
    told_at: int = 0
    bar: float = 0.0  # what is news
    longest: int = 0  # of the departures that it has seen end
    signals: int = 0  # of the chart, for a level on this side
    signalled_at: int = 0


class Settling(Struct, gc=False):
    """The readings just after an announcement, while the level catches up with it."""

    until: int
    deviation: float  # that was announced
    has_signalled: bool = False  # the chart has seen a level on that side


class NextLook(NamedTuple):
    """What makes a reading worth a look, beside a signal or a jump."""

    low: float = 0.0  # a level outside these two
    high: float = 0.0
    due: int = 0
    calm: float = 0.0
    noise_weight: float = 0.0  # of each surprise until then


class Memory(Struct, omit_defaults=True):
    """A stream sleeps, with an empty memory, until its chart signals."""

    clock: int = 0
    next_look: NextLook = NextLook()  # it is kept, since it must not depend on where a run begins
    level: float = 0.0
    previous: float = 0.0  # the latest deviation
    noise: float = 0.0  # the recent mean surprise
    lowest: float = 0.0  # these two are of the level since the last review
    highest: float = 0.0
    reviewed: list[float] = []  # the level at the last two reviews, or when news settled
    pace: float = 0.0  # the most that it has lately moved in that time
    departure: Departure | None = None
    calm: int = 0  # readings
    rest: int = 0  # readings near the centre since the last departure
    rested_at: int = 0
    back_at: int = 0
    announced_at: int = 0
    jump: Jump | None = None
    settling: Settling | None = None
    below: Ladder | None = None
    above: Ladder | None = None
    last_fault: int = 0  # the sign of one that has been forgotten since the last rest
    spread: float = 1.0  # the noise over a longer time, as a multiple of the usual
    spread_told: float = 0.0
    spread_told_at: int = 0
    gauge: list[Any] = []  # its own state
    inherits_alarm: bool = False  # one is open from a release that kept no such memory

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        kinds: dict[str, Any] = {"departure": Departure, "jump": Jump, "settling": Settling}
        kinds |= {"below": Ladder, "above": Ladder}
        parts = {name: kind(**saved[name]) for name, kind in kinds.items() if name in saved}
        if "next_look" in saved:
            parts["next_look"] = NextLook(*saved["next_look"])
        return cls(**saved | parts)

    @property
    def is_awake(self) -> bool:
        return self.clock > 0 or self.inherits_alarm

    def ladder(self, sign: float) -> Ladder | None:
        return self.above if sign > 0 else self.below

    def ladders(self) -> list[Ladder]:
        return [each for each in (self.below, self.above) if each]

    def set_ladder(self, sign: float, ladder: Ladder | None) -> None:
        if sign > 0:
            self.above = ladder
        else:
            self.below = ladder
