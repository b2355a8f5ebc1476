"""Settings for a whole process, which only our own commands may make."""

import gc


def collect_garbage_rarely() -> None:
    """Judging makes no reference cycles, and the default threshold scans every batch many times."""
    gc.set_threshold(200_000, 20, 20)
