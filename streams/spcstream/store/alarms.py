"""What the pages ask about alarms: which match a filter, and how many each stream causes."""

import math
import sqlite3
from typing import Annotated, Any, Literal

from pydantic import Field

from spccharts.contract.chart import Parameters
from spccharts.contract.results import Severity
from spcstream.messages.filters import matches

# A fault of the pipeline has no design and is never cleared, so acknowledging it closes it.
OPEN = """cleared IS NULL
    AND (acknowledged IS NULL OR json_extract(CAST(raised AS TEXT), '$.design') != '')"""
_STATES = {"open": OPEN, "unacknowledged": "acknowledged IS NULL", "cleared": f"NOT ({OPEN})"}


class Selection(Parameters):
    """An alarm must meet all that is given."""

    search: str = ""  # part of its stream's name, or a pattern
    severity: Severity | None = None
    cause: str | None = None
    state: Literal["open", "unacknowledged", "cleared"] | None = None
    latest: Annotated[int, Field(ge=0, lt=2**62)] | None = (
        None  # so as to leave out what came since
    )

    def where(self, database: sqlite3.Connection) -> tuple[str, list[Any]]:
        search = self.search.casefold()
        database.create_function(
            "is_meant", 1, lambda name: search in name.casefold() or matches(name, self.search)
        )
        tests: list[tuple[Any, str]] = [
            (self.search and 1, "is_meant(stream) = ?"),
            (
                self.severity and str(int(self.severity == "critical")),
                "critical = CAST(? AS INTEGER)",
            ),
            (self.cause, "json_extract(CAST(raised AS TEXT), '$.cause') = ?"),
            (self.state and 1, f"{_STATES.get(self.state or '')} AND ?"),
            (None if self.latest is None else self.latest + 1, "rowid < ?"),
        ]
        used = [(given, test) for given, test in tests if given]
        return " AND ".join([test for _, test in used] or ["1"]), [given for given, _ in used]


def load(database: sqlite3.Connection, since: float, most: int) -> dict[str, Any]:
    """The control alarms under each stream's present design, and the streams with most alarms of late."""
    rates = {
        identity: 1 / arl0 if isinstance(arl0, int | float) and arl0 > 0 else 0.0
        for identity, arl0 in database.execute(
            """SELECT id, COALESCE(json_extract(CAST(content AS TEXT), '$.performance.arl0_target'),
                json_extract(CAST(content AS TEXT), '$.performance.arl0'))
            FROM designs WHERE id IN (SELECT design FROM streams)"""
        )
    }
    tallies = {
        name: {"raised": raised, "points": points, "allowed": points * rates[design]}
        for name, design, points, raised in database.execute(
            "SELECT name, design, points, alarms FROM streams"
        )
        if design in rates
    }
    query = "SELECT stream, COUNT(*) FROM alarms WHERE arrived >= ? GROUP BY 1 ORDER BY 2 DESC, 1"
    recent = database.execute(query, (since,)).fetchall()
    return {
        **{
            name: math.fsum(each[name] for each in tallies.values())
            for name in ("raised", "points", "allowed")
        },
        "recent": sum(count for _, count in recent),
        "worst": [
            {"name": name, "recent": count, "tally": tallies.get(name)}
            for name, count in recent[:most]
        ],
    }
