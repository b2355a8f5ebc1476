"""Refusals. Each message gives the cause and, where there is one, the remedy."""

from pydantic import ValidationError


class InputError(ValueError):
    """Input that is refused. Every deliberate refusal is one of these."""


class DesignError(InputError):
    """A design that cannot be made or read."""


class FixedLimitsError(DesignError):
    """A chart that cannot tell news from more of the same was asked to hold its rate."""


class SampleError(InputError):
    """An observation that cannot be judged; `field` names the part at fault."""

    def __init__(self, reason: str, field: str | None = None) -> None:
        super().__init__(reason)
        self.field = field
        self.column: str | None = None  # set by a reader that knows better than `field` tells


def explain(error: ValidationError) -> str:
    """A validation error on one line, without pydantic's links and type codes."""
    parts = []
    for problem in error.errors():
        place = ".".join(str(step) for step in problem["loc"])
        reason = problem["msg"].removeprefix("Value error, ")
        parts.append(f"{place}: {reason[0].lower()}{reason[1:]}" if place else reason)
    return "; ".join(parts)


def printable(text: str) -> str:
    """Names come from outside, so control characters must not reach the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)
