"""A file or a pipe as lines of text, which can be read more than once where that is needed."""

import codecs
import gzip
import io
import re
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

from spccharts import InputError
from spcstream.inputs.files.blocks import until_refused
from spcstream.inputs.files.pipe import Pipe

MAX_LINE = 2**20
# How such files begin.
GZIP, PARQUET, WORKBOOKS = b"\x1f\x8b", b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEAD_BYTES = 2**18
_BLOCK_BYTES = 2**20
_IDLE_SECONDS = 0.5
_LEAST_HOLE = 32  # NUL bytes
_HOLE = re.compile(f"\0{{{_LEAST_HOLE},}}")
_PADDING = re.compile(f'(?<!\0)\0{{1,{_LEAST_HOLE - 1}}}(?=[,;|\t\n"]|$)')
_WINDOWS = bytes(range(256)).decode("cp1252", "replace")

Note = Callable[[str], None]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    def __init__(
        self,
        path: str,
        encoding: str | None,
        note: Note,
        *,
        growing: bool = False,
        name: str | None = None,
    ) -> None:
        """If it may still be `growing`, a last line without its end is held back."""
        self.name = name or ("standard input" if path == "-" else path)
        self.growing, self.has_held_back = growing, False
        self.live = False  # a pipe that pauses: waiting for its end could take for ever
        self._note = note
        self._path = Path(path)
        self._pipe: Pipe | None = None
        try:
            if path == "-" or not (self._path.is_file() or self._path.is_dir()):
                self._pipe = Pipe(sys.stdin.buffer if path == "-" else self._path.open("rb"))
                self._head = self._read_promptly(self._pipe)
            else:
                self._head = self._read_start(self._path.open("rb"))
            self._zipped = self._head.startswith(GZIP)
            if self._zipped:
                self._head = self._read_start(gzip.open(self.on_disk()))  # noqa: SIM115
        except (OSError, EOFError, zlib.error) as error:
            raise self._unreadable(error) from None
        self.is_workbook = self._head.startswith(WORKBOOKS)
        self.is_parquet = self._head.startswith(PARQUET)
        self.is_text = not (self.is_workbook or self.is_parquet)
        self.encoding = self._checked(encoding or _sniffed_encoding(self._head))

    def head(self) -> list[str]:
        """The whole lines among the first bytes."""
        lines = list(chain.from_iterable(self._decoded([self._head], "replace")))
        cut = self.live or len(self._head) >= _HEAD_BYTES
        self.has_held_back = self.has_held_back and not cut
        return lines[:-1] if cut and lines[1:] and not lines[-1].endswith("\n") else lines

    def blocks(self) -> Iterator[list[str]]:
        """The lines, as many at a time as are at hand. A pipe gives them once, unless it is `on_disk`."""
        try:
            yield from self._decoded(self._chunks(), "surrogateescape")
        except (OSError, EOFError, zlib.error, UnicodeError) as error:
            raise self._unreadable(error) from None

    def blocks_ahead(self) -> Iterator[list[str]]:
        """As much as can be looked at without waiting on a live feed."""
        if self.live:
            return iter([self.head()])
        self.on_disk()
        return self.blocks()

    def on_disk(self) -> Path:
        if self._pipe is not None:
            # Windows lets nobody else open a NamedTemporaryFile, so this is a file in a folder.
            folder = tempfile.mkdtemp()
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            with (spool := Path(folder, "piped")).open("wb") as file:
                file.writelines(self._chunks())
            self._path, self._pipe = spool, None
        return self._path

    def _chunks(self) -> Iterator[bytes]:
        if self._pipe is not None:
            yield self._head
            yield from iter(partial(self._pipe.at_hand, _BLOCK_BYTES), b"")
            return
        with gzip.open(self._path) if self._zipped else self._path.open("rb") as file:
            chunk = b""
            try:
                while more := file.read1(_BLOCK_BYTES):
                    if len(chunk := chunk + more) >= _BLOCK_BYTES:
                        yield chunk
                        chunk = b""
            except (EOFError, zlib.error, gzip.BadGzipFile):
                yield chunk  # what came before the damage still counts
                raise
            yield chunk

    def _decoded(self, chunks: Iterable[bytes], errors: str) -> Iterator[list[str]]:
        errors = "surrogateescape" if self.encoding == "utf-8-sig" else errors
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self.encoding)(errors), True
        )
        rest, done = "", 0
        for chunk in chain(filter(None, chunks), [b""]):
            text = rest + decoder.decode(chunk, final=not chunk)
            if has_holes := "\0" in text:
                text = _HOLE.sub("\0" * _LEAST_HOLE, text)
            lines = io.StringIO(text).readlines()
            unfinished = chunk and lines and lines[-1][-1] != "\n" and len(lines[-1]) < MAX_LINE
            rest = lines.pop() if unfinished else ""
            if self.growing and not chunk and lines and lines[-1][-1] != "\n":
                self.has_held_back = True
                lines.pop()
            if text.isascii() and not has_holes and max(map(len, lines), default=0) < MAX_LINE:
                yield lines
            else:
                yield from until_refused(map(self._repaired, lines, count(done + 1)))
            done += len(lines)

    def _repaired(self, line: str, number: int) -> str:
        if len(line) >= MAX_LINE:
            raise InputError(f"{self.name}, line {number}: over {MAX_LINE:,} characters")
        line = self._without_holes(line, number) if "\0" in line else line
        try:
            line.encode()
        except UnicodeEncodeError:
            if self.encoding != "utf-8-sig":
                raise InputError(f"{self.name}, line {number}: not {self.encoding} text") from None
            self._note("the text is not UTF-8, so it is read as Windows-1252; see --encoding")
            return re.sub("[\udc80-\udcff]", lambda stray: _WINDOWS[ord(stray[0]) - 0xDC00], line)
        return line.lstrip("\ufeff")  # files that were joined keep their marks

    def _without_holes(self, line: str, number: int) -> str:
        """A power cut leaves NUL bytes where the rest of a line should be. A few may be padding."""
        cut, hole, rest = _PADDING.sub("", line).rpartition("\0")
        if hole:
            lost = ", and the broken row before them" * bool(cut.strip("\0 "))
            self._note(f"skipped NUL bytes in line {number}, as a power cut leaves them{lost}")
        return rest

    def _read_promptly(self, pipe: Pipe) -> bytes:
        head = b""
        while len(head) < _HEAD_BYTES:
            # A table shows its shape once a row of data has followed its header.
            shaped = head.count(b"\n") >= (1 if head.startswith((b"{", b"[")) else 2)
            if not (more := pipe.within(_IDLE_SECONDS) if shaped else pipe.at_hand(1)):
                self.live = more is None
                break
            head += more
        return head

    def _read_start(self, file: Any) -> bytes:
        with file:
            return bytes(file.read(_HEAD_BYTES))

    def _checked(self, encoding: str) -> str:
        try:
            sample = self._head[:4096].decode(encoding, "replace")
        except LookupError:
            raise InputError(f"--encoding {encoding} is not a text encoding") from None
        if sum(map(re.sub("\0{4,}|\0+$", "", sample).count, "\0\1\2\3\4")) > 4 and self.is_text:
            raise InputError(
                f"{self.name} is neither text nor a workbook nor Parquet; export it as CSV"
            )
        return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"cannot read {self.name}: {getattr(error, 'strerror', None) or error}")


def _sniffed_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = re.sub(b"(\0\0){4,}", b"", head)[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) > 0:
            return encoding
    return "utf-8"
