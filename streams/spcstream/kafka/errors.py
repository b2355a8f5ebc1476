"""What can go wrong with Kafka, by what the user has to do about it."""

import logging
import time

from spccharts import InputError

log = logging.getLogger(__name__)

_REMINDER_SECONDS = 30


class DeliveryError(InputError):
    """Kafka refused a record, or did not answer in time."""


class OutageError(DeliveryError):
    """Kafka did not answer in time. The same thing may well succeed later."""

    exit_status = 1


class RightsError(InputError):
    """Kafka's authorizer refused."""

    def __init__(self, operation: str, name: str, kind: str = "topic") -> None:
        super().__init__(
            f"Kafka refuses this user the right {operation} on the {kind} {name}; "
            "`spcstream topics` lists each command's role, with its user and rights"
        )


class FormatError(InputError):
    """Saved data that this release cannot go on from."""


class Outage:
    """Says that something cannot be reached, once in a while, and that it is back."""

    def __init__(self, subject: str = "Kafka") -> None:
        self.reason: str | None = None
        self.ended: float | None = None  # by the monotonic clock
        self._subject, self._began, self._said = subject, 0.0, 0.0

    def goes_on(self, reason: object, since: float | None = None) -> None:
        now = time.monotonic()
        if self.reason is None:
            self._began, self._said = since or now, now - _REMINDER_SECONDS
        self.reason = str(reason)
        if now - self._said >= _REMINDER_SECONDS:
            self._said = now
            log.warning("Waiting for %s: %s", self._subject, reason)

    def is_over(self) -> None:
        if self.reason is not None:
            self.ended = time.monotonic()
            log.warning(
                "Going on, after %.0f s without %s", self.ended - self._began, self._subject
            )
        self.reason = None
