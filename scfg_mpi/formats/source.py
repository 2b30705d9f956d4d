"""Where input comes from: files, folders, pipes and standard input, compressed or not."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from scfg_mpi import limits
from scfg_mpi.errors import InputError, some, warn

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

BLOCK_BYTES = 1 << 20
UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
NOT_DATA = re.compile(
    r"(0*_?read_?me|licen[cs]e|copying|changelog|contributing|citation|makefile|md5sums?)([-._].*)?"
    r"|.*\.(md|rst|log|pdf|docx?|html?|xml|json|ya?ml|bib|py|pl|sh|png|jpg|h5|bak)"
    r"|~\$.*|.*~|thumbs\.db|desktop\.ini|__macosx",
    re.I,
)


def name_of(path: PathLike) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def extension(path: PathLike) -> str:
    """The extension in lower case, not counting that of compression."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", os.fspath(path).lower())).suffix


def path_list(paths: Paths) -> list[str]:
    """One path or several, as a list."""
    given = [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]
    if not given:
        raise InputError("no file was given", "name at least one")
    return given


def find_files(paths: Paths) -> list[str]:
    """The files given, with each folder replaced by the data files below it, in name order."""
    files: list[str] = []
    for path in path_list(paths):
        if path == "-" or not os.path.isdir(path):
            files.append(path)
            continue
        found, ignored, seen = [], [], {os.path.realpath(path)}
        for folder, folders, names in os.walk(path, onerror=_refuse, followlinks=True):
            skip = {name for name in folders + names if name.startswith(".") or NOT_DATA.fullmatch(name)}
            below = {os.path.realpath(os.path.join(folder, name)): name for name in sorted(set(folders) - skip)}
            folders[:] = [name for real, name in below.items() if real not in seen]  # Links may form a loop.
            seen.update(below)
            found += [os.path.join(folder, name) for name in names if name not in skip]
            ignored += sorted(name for name in skip if not name.startswith("."))
        if ignored:
            warn(f"{path}: not read as data: {some(ignored, len(ignored))}")
        if not found:
            raise InputError("the folder holds no data file", "name the files to read", path)
        files += sorted(found, key=lambda file: Path(file).parts)
    return files


def read_blocks(path: PathLike) -> Iterator[bytes]:
    """A file's bytes, unpacked if its first ones say that it is compressed."""
    name = name_of(path)
    try:
        with nullcontext(sys.stdin.buffer) if os.fspath(path) == "-" else open(path, "rb") as file:
            stream = _CountingStream(file)
            unpack = next((how for magic, how in UNPACKERS.items() if re.match(magic, stream.head)), None)
            if unpack:
                yield from _unpacked(unpack(stream), stream, name)
            else:
                reader = io.BufferedReader(stream)
                yield from iter(lambda: reader.read(BLOCK_BYTES), b"")
    except OSError as error:
        _refuse(error, name)


def _refuse(error: OSError, name: str = "") -> None:
    remedies = {FileNotFoundError: "check the path", IsADirectoryError: "name a file in it"}
    remedy = remedies.get(type(error), "check the file and its permissions")
    raise InputError(f"cannot be read: {error.strerror or error}", remedy, name or error.filename) from None


def _unpacked(file: IO[bytes], stream: _CountingStream, name: str) -> Iterator[bytes]:
    """The unpacked blocks. They wait while the file grows implausibly, so that a refusal comes before any work."""
    waiting: list[bytes] = []
    size = 0
    try:
        while block := file.read(BLOCK_BYTES):
            waiting.append(block)
            size += len(block)
            if size < limits.COMPRESSION_RATIO * stream.count:
                yield from waiting
                waiting.clear()
            elif size > limits.SUSPECT_BYTES:
                raise InputError(
                    f"unpacks to over {limits.COMPRESSION_RATIO} times its size, and past {size >> 20} MB",
                    "if that is right, unpack it yourself, or list repeated lines once and use --counts",
                    name,
                )
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the compressed data is damaged ({error})", "copy the file again", name) from None
    yield from waiting


class _CountingStream(io.RawIOBase):
    """A stream whose first bytes can be looked at even in a pipe, and which counts the bytes that were read."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.head, self.count = file, file.read(16), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head[self.count : self.count + len(buffer)] or self.file.read(len(buffer))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)
