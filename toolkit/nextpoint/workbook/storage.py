"""Replacing a workbook on disk so that it is whole at every moment, and nobody's changes are lost."""

import glob
import hashlib
import os
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from nextpoint.errors import NextpointError

BACKUPS = "nextpoint-backups"
KEPT_BACKUPS = 20
_DRAFT = ".nextpoint-draft"
_STALE_SECONDS = 24 * 3600


class Saved(NamedTuple):
    """`warning` is set if the file went to another path than the one asked for."""

    path: Path
    warning: str | None = None


@contextmanager
def exclusive(path: Path, purpose: str = "write", patience: float = 300) -> Iterator[None]:
    """Keeps other runs on this machine out. A thread may enter again."""
    name = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:24]
    folder = Path(tempfile.gettempdir())
    lock = FileLock(folder / f"nextpoint-{name}-{purpose}.lock", is_singleton=True)
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        raise NextpointError(f"Another nextpoint is working on {path.name}. Wait for it to end, or stop it.") from None
    except (OSError, NotImplementedError):
        # Where nothing can be locked, the comparison just before replacing still guards the file.
        pass
    try:
        yield
    finally:
        lock.release()


def save(path: Path, data: bytes, expected: bytes | None, *, or_beside: bool = True) -> Saved:
    """Replaces the file if it still holds `expected` (None: if there is none); otherwise writes beside it."""
    target = path.resolve()
    with exclusive(target), explained(path):
        current = target.read_bytes() if target.exists() else None
        if current == data:
            return Saved(path)
        obstacle = "was changed while nextpoint was working" if current != expected else _lock_on(target)
        if not obstacle:
            try:
                if current is not None:
                    _back_up(target, current)
                if write_whole(target, data, only_over=current):
                    return Saved(path)
                obstacle = "was changed while nextpoint was working"
            except PermissionError:
                obstacle = "is open in another program, or may not be changed"
        if not or_beside:
            raise NextpointError(
                f"{path.name} {obstacle}, so it is left as it is. Close it, and run the command again."
            )
        beside = save_beside(path, data, "nextpoint")
    cure = f"To update {path.name} itself, close it and run the command again."
    return Saved(beside, f"{path.name} {obstacle}, so it is left as it is and the result is in {beside.name}. {cure}")


def save_beside(path: Path, data: bytes, tag: str) -> Path:
    """Under a name of its own: an earlier file of this kind may have been typed in."""
    with exclusive(path), explained(path):
        names = (path.with_stem(f"{path.stem} ({tag}{f' {number}' if number > 1 else ''})") for number in count(1))
        beside = next(name for name in names if not name.exists() or name.read_bytes() == data)
        write_whole(beside, data)
    return beside


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as failure:
        cure = "Free some space or choose another folder, and try again."
        raise NextpointError(f"{path.name} could not be written: {failure.strerror}. It is unchanged. {cure}") from None


def _lock_on(path: Path) -> str | None:
    if path.exists() and not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        return "is read-only"
    # Windows itself refuses to replace an open workbook, so a marker left by a crash need not be believed there.
    for marker in [] if os.name == "nt" else [path.with_name(f"~${path.name}"), path.with_name(f".~lock.{path.name}#")]:
        if marker.exists() and time.time() - marker.stat().st_mtime < _STALE_SECONDS:
            return f"seems to be open in a spreadsheet program (if it is not, delete {marker.name})"
    return None


def write_whole(path: Path, data: bytes, only_over: bytes | None = None) -> bool:
    """Writes a draft, reads it back, and renames it; not if the file no longer holds `only_over`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for abandoned in path.parent.glob(f".{glob.escape(path.name)}.*{_DRAFT}"):
        abandoned.unlink(missing_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}{_DRAFT}")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if draft.read_bytes() != data:
            raise OSError(5, "what was written does not read back")
        with suppress(OSError):
            draft.chmod(stat.S_IMODE(path.stat().st_mode))
        if only_over is not None and path.read_bytes() != only_over:
            return False
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return True


def _back_up(path: Path, data: bytes) -> None:
    folder, stamp = path.parent / BACKUPS, datetime.now(UTC).strftime("%Y-%m-%d %H%M%S.%f")
    for abandoned in folder.glob(f".{glob.escape(path.stem)} ????-??-?? *{_DRAFT}"):
        abandoned.unlink(missing_ok=True)
    write_whole(backup := folder / f"{path.stem} {stamp}{path.suffix}", data)
    with suppress(OSError):
        backup.chmod(stat.S_IMODE(path.stat().st_mode))
    for old in sorted(folder.glob(f"{glob.escape(path.stem)} ????-??-?? ??????.??????{path.suffix}"))[:-KEPT_BACKUPS]:
        old.unlink(missing_ok=True)
