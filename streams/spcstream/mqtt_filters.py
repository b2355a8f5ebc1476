"""MQTT's topic filters."""

import re

_SHARED = re.compile(r"\$share/[^/+#]+/|\$queue/")


def check_filter(text: str) -> None:
    levels = plain(text).split("/")
    if text.startswith("$share/") and not (_SHARED.match(text) and plain(text)):
        raise ValueError(f"write a shared subscription as $share/GROUP/FILTER, not {text!r}")
    if (
        "\0" in text
        or "#" in levels[:-1]
        or any(len(each) > 1 and {"+", "#"} & set(each) for each in levels)
    ):
        raise ValueError(
            f"{text!r} is no topic filter: + and # must be whole levels, and # the last"
        )


def plain(text: str) -> str:
    """What topics are matched against, without the prefix of a shared subscription."""
    return text[found.end() :] if (found := _SHARED.match(text)) else text


def needed(filters: list[str]) -> list[str]:
    """Less those that another covers, for which a broker might send each message twice.

    >>> needed(["plant/+/oven", "plant/#", "plant/#", "lab/1"])
    ['plant/#', 'lab/1']
    """
    distinct = list(dict.fromkeys(filters))
    return [
        one
        for one in distinct
        if not any(_covers(other, one) for other in distinct if other != one)
    ]


def _covers(wide: str, narrow: str) -> bool:
    if wide.removesuffix(plain(wide)) != narrow.removesuffix(plain(narrow)):
        return False
    outer, inner = plain(wide).split("/"), plain(narrow).split("/")
    if (
        inner[0].startswith("$") and outer[0] != inner[0]
    ):  # no wildcard reaches the broker's own topics
        return False
    for place, level in enumerate(outer):
        if level == "#":
            return True
        if place >= len(inner) or inner[place] == "#" or level not in ("+", inner[place]):
            return False
    return len(outer) == len(inner)
