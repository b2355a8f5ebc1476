"""The user's choices about which part of a file holds what. Each field is a command-line option."""

import re
import sys
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from spccharts import InputError

Volume = Literal["L", "ft3", "m3"]
LITRES: dict[str | None, float] = {None: 1.0, "L": 1.0, "ft3": 28.316846592, "m3": 1000.0}


def _option(meaning: str, default: Any = None) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True)
class Columns:
    """A column is given by its name, or by its position as `#3`."""

    time: str | None = _option("The time column, DATE,TIME for two, or none.")
    value: tuple[str, ...] = _option(
        "Measurements. Repeat it for a stream each; A,B,C is a list.", ()
    )
    count: tuple[str, ...] = _option("Counts or pass/fail words. Repeat it for a stream each.", ())
    size: str | None = _option("Units, exposure or volume: a column or a number.")
    bins: str | None = _option("Particle channels A,B,C, smallest size first.")
    cumulative: bool = _option("Each channel counts its size and above.", False)
    per: Volume | None = _option("The counts are concentrations per this volume.")
    size_unit: Volume | None = _option("The unit of --size, if it is a volume and not litres.")
    stream_column: str | None = _option("The column that names the stream; A,B joins two, or none.")
    stream: str | None = _option("Name the stream, or pick one from a file that names several.")
    state_column: str | None = _option("The column that names the operating state.")
    subgroup: str | None = _option("Neighbouring rows that agree in this column form a subgroup.")
    fail: str | None = _option("The codes that mean a failed unit; any other means a pass.")
    missing: str | None = _option("The codes that mean a missing reading, such as -9999,ERR.")
    quality: str | None = _option(
        "The column of flags; a reading that is not good is a gap. COLUMN=A,B names the good codes."
    )
    totals: bool = _option("The numbers are running totals; take their increases.", False)
    rows: str | None = _option("Data rows A:B, from 1, inclusive. Either end may be left out.")
    sort: bool = _option("Put the rows in order of time.", False)
    date_order: Literal["dmy", "mdy", "ymd"] | None = _option("How to read 03/04/26.")
    time_format: str | None = _option("epoch, spreadsheet, or a pattern such as %d%m%Y.")
    timezone: str | None = _option("The zone of times that name none, such as Europe/Paris.")
    decimal: Literal[".", ","] | None = _option("The decimal mark.")
    delimiter: str | None = _option("The character between cells, or tab, or space.")
    header: int | None = _option("The line that holds the column names; 0 for none.")
    encoding: str | None = _option("The text encoding, such as cp1251.")
    sheet: str | None = _option("The name of a workbook's sheet.")

    @classmethod
    def of(cls, **choices: Any) -> Self:
        """From keywords, where a repeatable option may be one name, a list or None."""
        for name in {option.name for option in fields(cls) if option.default == ()} & set(choices):
            given = choices[name]
            choices[name] = (given,) if isinstance(given, str) else tuple(given or ())
        return cls(**choices)

    def names(self) -> list[str]:
        """Every column name that the user may have meant."""
        single = (
            self.time,
            self.size,
            self.bins,
            self.stream_column,
            self.state_column,
            self.subgroup,
            self.quality,
        )
        whole = [name for name in (*self.value, *self.count, *single) if name]
        return list({*whole, *(part for name in whole for part in name.split(","))})

    def names_data_by_position(self) -> bool:
        chosen = [
            part
            for name in (*self.value, *self.count, self.bins)
            if name
            for part in name.split(",")
        ]
        return bool(chosen) and all(re.fullmatch(r"\s*#\d+\s*", part) for part in chosen)

    def row_range(self) -> tuple[int, int]:
        found = re.fullmatch(r"\s*(\d*)\s*:\s*(\d*)\s*", self.rows or ":")
        first, last = (int(found[1] or 1), int(found[2] or sys.maxsize)) if found else (0, 0)
        if not 1 <= first <= last:
            raise InputError(f"--rows takes A:B with 1 <= A <= B, such as 1:400, not {self.rows!r}")
        return first, last
