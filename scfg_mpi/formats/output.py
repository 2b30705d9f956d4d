"""Files that appear whole or not at all, and have one writer."""

from __future__ import annotations

import bz2
import errno
import fcntl
import glob
import lzma
import os
import shutil
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from scfg_mpi.errors import BusyError, InputError, warn
from scfg_mpi.formats.source import PathLike

PACKERS: dict[str, Callable[[], Any]] = {
    ".gz": lambda: zlib.compressobj(wbits=31),
    ".bz2": bz2.BZ2Compressor,
    ".xz": lzma.LZMACompressor,
}
BRIEF_WAIT = 2.0  # seconds; a launcher may return a moment before the job that it killed has let go of its lock
# Either the lock is held, or its last holder removed the file just as this process opened it.
TRY_AGAIN = (errno.EAGAIN, errno.EACCES, errno.ENOENT, errno.ESTALE)


class WriteError(OSError):
    """A file could not be replaced. What it held before is untouched."""


def check_writable(path: PathLike, overwrite: bool, remedy: str = "use --overwrite, or another name") -> None:
    """Refuse now, before any work, an output that exists or cannot be made."""
    name, target = os.fspath(path), Path(os.path.realpath(path))
    if name == "-":
        return
    if not name or os.path.isdir(target):
        raise InputError("the output is a folder", "name a file", name or ".")
    if os.path.isfile(target) and not overwrite:
        raise InputError("the output exists", remedy, name)
    if _is_stream(path):
        return
    try:
        with suppress(FileNotFoundError):
            target.stat()  # fails for a name that is too long
        (trial := _partial(target)).touch()
        trial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}", "choose a folder that exists and is yours to write in", name
        ) from None


def write_whole(path: PathLike, parts: Iterable[bytes | memoryview]) -> None:
    """Write beside the file, flush to disk, and then replace it in one step. `-` is standard output."""
    if os.fspath(path) == "-":
        sys.stdout.buffer.writelines(parts)
        return
    if _is_stream(path):
        with open(path, "wb") as stream:
            stream.writelines(parts)
        return
    target = Path(os.path.realpath(path))
    partial = _partial(target)
    try:
        with open(partial, "xb") as file:
            file.writelines(_packed(path, parts))
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        kept = "; what it held before is intact" if os.path.exists(target) else ""
        raise WriteError(f"{os.fspath(path)}: cannot be written: {error.strerror}{kept}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
    with suppress(OSError):  # some file systems cannot flush a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_text(path: PathLike, lines: Iterable[str]) -> None:
    write_whole(path, (f"{line}\n".encode() for line in lines))


def _packed(path: PathLike, parts: Iterable[bytes | memoryview]) -> Iterator[bytes | memoryview]:
    """The parts, compressed if the name ends so."""
    if packer := PACKERS.get(Path(path).suffix.lower()):
        stream = packer()
        yield from map(stream.compress, parts)
        yield stream.flush()
    else:
        yield from parts


@contextmanager
def sole_writer(path: PathLike, timeout: float = BRIEF_WAIT, cancelled: Callable[[], object] = bool) -> Iterator[None]:
    """Hold a lock beside the file, waiting for it up to `timeout` seconds, or until `cancelled()` is true.

    A lock ends with its process. But when a whole host dies, a network file system keeps its locks for some minutes.
    """
    if _is_stream(path):
        yield
        return
    target = Path(os.path.realpath(path))
    lock = _beside(target, "lock")
    with _locked(lock, os.fspath(path), timeout, cancelled):
        for stale in target.parent.glob(glob.escape(_beside(target, "").name) + "[0-9a-f]" * 8 + ".partial"):
            stale.unlink(missing_ok=True)
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


def _locked(lock: Path, name: str, timeout: float, cancelled: Callable[[], object]) -> IO[str]:
    began, announced = time.monotonic(), False
    while not (file := _try_lock(lock, name)):
        waited = time.monotonic() - began
        if waited >= timeout or cancelled():
            raise BusyError("another job is writing this file", "run again later, or choose another output", name)
        if waited > BRIEF_WAIT and not announced:
            warn(f"{name}: locked by another job, or by one whose host has died; waiting for up to {timeout:.0f} s")
            announced = True
        time.sleep(0.1)
    return file


def _try_lock(lock: Path, name: str) -> IO[str] | None:
    """The open file that holds the lock, or None if it cannot be had just now."""
    file = lock.open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(lock.stat(), os.fstat(file.fileno())):
            return file
    except OSError as error:
        if error.errno not in TRY_AGAIN:
            warn(f"{name}: this file system has no locks, so see that no other job has the same output")
            return file
    file.close()
    return None


def _is_stream(path: PathLike) -> bool:
    """A pipe or a device, which is written in place."""
    return os.path.exists(path) and not os.path.isfile(path)


def _partial(target: Path) -> Path:
    return _beside(target, f"{os.urandom(4).hex()}.partial")


def _beside(target: Path, ending: str) -> Path:
    """A hidden file of the target's, whose name is never too long."""
    name = os.fsencode(target.name)
    return target.with_name(f".{target.name if len(name) < 200 else zlib.crc32(name)}.{ending}")
