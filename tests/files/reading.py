"""A file as the reader sees it."""

from spcstream.inputs.files.columns import Columns
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.rows import Row


def read(path, content=None, **options):
    """The messages, the refusals and the notes."""
    if content is not None:
        path = path / "data.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    notes = []
    rows = list(Reader(str(path), Columns.of(**options), notes.append))
    messages = [row.observation.to_dict() for row in rows if isinstance(row, Row)]
    return messages, [row.summary() for row in rows if not isinstance(row, Row)], " ".join(notes)
