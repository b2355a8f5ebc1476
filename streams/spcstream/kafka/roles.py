"""Who uses the topics. It is apart from `rights.py` so that the command line's help loads no client."""

from typing import Literal

Role = Literal["worker", "publisher", "sender", "subscriber", "server"]
