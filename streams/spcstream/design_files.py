"""Design files on disk."""

import hashlib
import json
import os
import re
from pathlib import Path

from spccharts import Design, DesignError


def load_designs(*paths: str | os.PathLike[str]) -> list[Design]:
    """The designs in these files and folders, one per stream and state."""
    found: dict[str, tuple[Path, Design]] = {}
    for file, design in load_design_files(*paths).items():
        first, earlier = found.setdefault(design.label, (file, design))
        if earlier.id != design.id:
            raise DesignError(f"{first} and {file} are both designs for {design.label!r}; keep one")
    return [design for _, design in found.values()]


def load_design_files(*paths: str | os.PathLike[str]) -> dict[Path, Design]:
    found: dict[Path, Design] = {}
    for path in map(Path, paths):
        files = sorted(path.glob("*.json")) if path.is_dir() else [path]
        if not files:
            raise DesignError(f"{path} holds no designs (*.json); make one with `spcstream design`")
        found |= {file: _load(file) for file in files}
    return found


def save_design(design: Design, path: str | os.PathLike[str]) -> Path:
    """Write a design to a `.json` file, or into a folder under its stream's name."""
    target = _target(design, path)
    # Written aside and renamed, so that a crash cannot leave half a design.
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(design.to_json())
        partial.replace(target)
    except OSError as error:
        raise DesignError(f"cannot write {target}: {error.strerror}") from None
    return target


def replaced_by(design: Design, path: str | os.PathLike[str]) -> str | None:
    """In words, what saving the design there would replace, unless that is nothing or its equal."""
    if not (target := _target(design, path)).is_file():
        return None
    try:
        earlier = _load(target)
    except DesignError:
        return "a file that was no design"
    return (
        None
        if earlier.id == design.id
        else f"{earlier.chart} design {earlier.id} for {earlier.label}"
    )


def _target(design: Design, path: str | os.PathLike[str]) -> Path:
    target = Path(path)
    is_folder = target.is_dir() or target.suffix.lower() != ".json"
    return target / _file_name(design.label) if is_folder else target


def _load(file: Path) -> Design:
    try:
        # json's own detection covers the BOM or UTF-16 that a Windows shell may have added.
        raw = file.read_bytes()
        return Design.from_json(raw.decode(json.detect_encoding(raw), errors="replace"))
    except OSError as error:
        raise DesignError(f"cannot read the design {file}: {error.strerror}") from None
    except DesignError as error:
        raise DesignError(f"{file}: {error}") from None


def _file_name(stream: str) -> str:
    """A safe name. The hash keeps apart streams that differ only in case or punctuation."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", stream.lower()).strip("-")[:80]
    if safe != stream:
        safe = f"{safe or 'stream'}-{hashlib.sha256(stream.encode()).hexdigest()[:6]}"
    return f"{safe}.json"
