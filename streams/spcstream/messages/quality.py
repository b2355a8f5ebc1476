"""Whether the quality flag beside a reading says that it is sound."""

import re
from collections.abc import Collection

_BAD = re.compile(
    r"(status)?(bad|uncertain)|^(not|un|in|no|false|err|fault|fail|question|suspect|stale|miss|"
    r"off|substit|ng$|schlecht)",
    re.I,
)
_GOOD = re.compile(r"statusgood|^(good|ok|valid|true|normal|gut|yes)", re.I)
_GOOD_IN_OPC = range(192, 220)  # of OPC Classic


def is_good(flag: object, good: Collection[str] = ()) -> bool | None:
    """`good` names the codes that are, if the user has. None means that the flag cannot be told."""
    text = code(flag)
    if good:
        return text in good
    if text.isascii() and text.isdigit() and len(text) < 20:
        return None if text == "1" else int(text) in _GOOD_IN_OPC
    return False if _BAD.search(text) else True if _GOOD.search(text) else None


def code(flag: object) -> str:
    text = str(flag).strip().casefold().removesuffix(".0")
    return str(int(text, 16)) if re.fullmatch(r"0x[\da-f]{1,8}", text) else text
