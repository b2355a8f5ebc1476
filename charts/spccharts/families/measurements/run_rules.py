"""Western Electric and Nelson run rules, each a small automaton.

A zone counts thirds of the way from the centre to a limit: 1, 2, 3 above, -1, -2, -3 below.
A move is 1 for a rise, -1 for a fall and 0 for neither.
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator

from spccharts.contract.fields import Side, listed
from spccharts.contract.results import Breach, Explanation, Signal


@dataclass(frozen=True)
class Rule(ABC):
    name: str
    n: int
    reads_moves: ClassVar[bool] = False
    shows_level: ClassVar[bool] = False  # its sign is the side on which the level lies

    @abstractmethod
    def advance(self, memory: int, symbol: int, side: Side) -> tuple[int, int]:
        """The new memory (0 at the start), and the sign of the pattern if it is complete."""

    @abstractmethod
    def words(self, sign: int) -> str:
        """The pattern, for an alarm."""


def _watched(sign: int, side: Side) -> int:
    return 0 if side == ("lower" if sign > 0 else "upper") else sign


def _sign(number: int) -> int:
    return (number > 0) - (number < 0)


class _Run(Rule):
    shows_level = True

    def advance(self, memory: int, symbol: int, side: Side) -> tuple[int, int]:
        sign = _watched(_sign(symbol), side)
        run = memory + sign if memory * sign > 0 else sign
        return run, sign * (abs(run) >= self.n)

    def words(self, sign: int) -> str:
        return f"{self.n} points in a row {'above' if sign > 0 else 'below'} the centre line"


class _Trend(_Run):
    shows_level = False
    reads_moves = True

    def words(self, sign: int) -> str:
        return f"{self.n + 1} points in a row steadily {'rising' if sign > 0 else 'falling'}"


class _Alternating(Rule):
    reads_moves = True

    def advance(self, memory: int, symbol: int, side: Side) -> tuple[int, int]:
        run = symbol * (abs(memory) + 1) if memory * symbol < 0 else symbol
        return run, symbol * (abs(run) >= self.n)

    def words(self, sign: int) -> str:
        return f"{self.n + 1} points in a row alternating up and down"


@dataclass(frozen=True)
class _Most(Rule):
    """All but one of n points in `zone` or beyond. The memory holds n - 1 digits in base 3."""

    shows_level = True

    zone: int

    def advance(self, memory: int, symbol: int, side: Side) -> tuple[int, int]:
        sign = _watched(_sign(symbol), side) * (abs(symbol) >= self.zone)
        earlier = sign and sum(memory // 3**place % 3 == sign % 3 for place in range(self.n - 1))
        return (memory * 3 + sign % 3) % 3 ** (self.n - 1), sign * (earlier >= self.n - 2)

    def words(self, sign: int) -> str:
        share = "a third" if self.zone == 2 else "two thirds"
        limit = "upper" if sign > 0 else "lower"
        return f"{self.n - 1} of {self.n} points over {share} of the way to the {limit} limit"


class _Hugging(Rule):
    def advance(self, memory: int, symbol: int, side: Side) -> tuple[int, int]:
        run = (memory + 1) * (abs(symbol) <= 1)
        return run, (_sign(symbol) or 1) * (run >= self.n)

    def words(self, sign: int) -> str:
        return f"{self.n} points in a row close to the centre line"


class _Avoiding(Rule):
    def advance(self, memory: int, symbol: int, side: Side) -> tuple[int, int]:
        run = (memory + 1) * (abs(symbol) > 1)
        return run, _sign(symbol) * (run >= self.n)

    def words(self, sign: int) -> str:
        return f"{self.n} points in a row away from the centre line, on either side"


_RULES: dict[str, Rule] = {
    rule.name: rule
    for rule in (
        _Most("we2", 3, 3),
        _Most("we3", 5, 2),
        _Run("we4", 8),
        _Run("nelson2", 9),
        _Trend("nelson3", 5),
        _Alternating("nelson4", 13),
        _Most("nelson5", 3, 3),
        _Most("nelson6", 5, 2),
        _Hugging("nelson7", 15),
        _Avoiding("nelson8", 8),
    )
}
# Rule 1 of both sets is the control limit itself, which is always on.
_SETS = {
    "we": ("we2", "we3", "we4"),
    "western-electric": ("we2", "we3", "we4"),
    "nelson": tuple(f"nelson{number}" for number in range(2, 9)),
    **dict.fromkeys(("we1", "nelson1", "none"), ()),
}


def rule_named(name: str) -> Rule:
    if (run := re.fullmatch(r"run(\d\d?)", name)) and 2 <= int(run[1]) <= 30:
        return _Run(name, int(run[1]))
    if name not in _RULES:
        raise ValueError(
            f"there is no run rule {name!r}; choose from we, nelson, we2 to we4, nelson2 to "
            "nelson8, and run2 to run30"
        )
    return _RULES[name]


def first_broken(
    rules: tuple[Rule, ...], state: list[Any], point: float, centre: float, reach: float, side: Side
) -> Signal | None:
    """Move all the rules on. `state` has the last point and then each rule's memory."""
    thirds = 3 * (point - centre) / reach
    zone = int(math.copysign(min(3, math.ceil(abs(thirds))), thirds))
    move = 0 if state[0] is None else (point > state[0]) - (point < state[0])
    state[0], found = point, None
    for place, rule in enumerate(rules, 1):
        state[place], sign = rule.advance(state[place], move if rule.reads_moves else zone, side)
        if sign and not found:
            found = Signal(
                "up" if sign > 0 else "down",
                point,
                centre,
                partial(_explain, rule, sign),
                lags=True,
                topic="" if rule.shows_level else "pattern",
                breaches=[Breach(rule.name, 1.0)],
            )
    return found


def _explain(rule: Rule, sign: int) -> Explanation:
    return Explanation(f"{rule.words(sign)} (rule {rule.name}).", {"rule": rule.name})


def _expanded(names: tuple[str, ...]) -> tuple[str, ...]:
    every = (single for name in names for single in _SETS.get(name.lower(), (name.lower(),)))
    return tuple(dict.fromkeys(rule_named(name).name for name in every))


RuleNames = Annotated[tuple[str, ...], BeforeValidator(listed), AfterValidator(_expanded)]
