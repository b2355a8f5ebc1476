"""Finding a column by the name that a person would give it."""

import re
import unicodedata
from difflib import get_close_matches

from spccharts import InputError


def key(name: str) -> str:
    """A name without case, spaces and punctuation."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("\u03bc", "u")
    return re.sub(r"[^\w.%]|_", "", plain) or plain.strip()


def key_without_unit(name: str) -> str:
    return key(re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", name))


def names_a_time(name: str) -> bool:
    return bool(re.search(r"date|time|stamp|datum|zeit|heure|fecha|hora|hh:mm|clock", name, re.I))


class Header:
    def __init__(self, file: str, names: list[str]) -> None:
        self._file = file
        self.names = [name.strip() or f"#{place}" for place, name in enumerate(names, 1)]

    def matches(self, name: str) -> list[int]:
        """The columns that match most closely: exactly, by position, loosely, and without a unit."""
        if name.strip() not in self.names and (
            position := re.fullmatch(r"#(\d{1,6})", name.strip())
        ):
            return [int(position[1]) - 1] if 0 < int(position[1]) <= len(self.names) else []
        for given, reduce in ((name.strip(), str), (key(name), key), (key(name), key_without_unit)):
            if found := [place for place, each in enumerate(self.names) if reduce(each) == given]:
                return found
        return []

    def usual(self, *names: str) -> int | None:
        """The first column with one of the names that need no option."""
        return next((self.find(name, "a column") for name in names if self.matches(name)), None)

    def find(self, name: str, option: str) -> int:
        found = self.matches(name)
        if not found and name.strip().isdecimal():
            found = self.matches(f"#{name.strip()}")
        if len(found) > 1:
            places = " or ".join(f"#{place + 1}" for place in found)
            raise InputError(
                f"{self._file} has {len(found)} columns named {name!r}; give {option} by its "
                f"position, {places}"
            )
        if not found:
            near = get_close_matches(name, self.names, n=1)
            hint = f" (did you mean {near[0]!r}?)" if near else ""
            raise InputError(
                f"{self._file} has no column {name!r} for {option}{hint}; {self.listing()}"
            )
        return found[0]

    def find_all(self, names: str, option: str) -> list[int]:
        """`A,B,C`, unless a column has that very name."""
        whole = "," not in names or any("," in self.names[place] for place in self.matches(names))
        return [self.find(name, option) for name in ([names] if whole else names.split(","))]

    def listing(self) -> str:
        shown = ", ".join(name[:40] for name in self.names[:60])
        return f"its columns are {shown}{', ...' if self.names[60:] else ''}"
