"""Who uses the topics. It is apart from `rights.py` so that the command line's help loads no client."""

from typing import Literal

Role = Literal["worker", "publisher", "sender", "subscriber", "server"]

COMMANDS_OF: dict[Role, str] = {
    "worker": "`worker`",
    "publisher": "`publish`, `command` and `versions`",
    "sender": "`send`",
    "subscriber": "`alarms`",
    "server": "`serve --kafka` and `design --kafka`",
}
