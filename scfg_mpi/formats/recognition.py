"""How a file's format is found: by trying a table of formats, in order, on the file's first lines."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Generic, TypeVar

from scfg_mpi.errors import InputError
from scfg_mpi.formats.lines import Lines, Row

Reader = TypeVar("Reader")
LINE_CHARACTERS = 20_000  # Only so much of each line is looked at.


@dataclass(frozen=True)
class Sample:
    """The first lines of a file, with their numbers."""

    name: str
    extension: str
    rows: list[Row]

    @cached_property
    def lines(self) -> list[str]:
        """Up to 300 lines that are not blank, without white space at their ends."""
        stripped = (line.strip()[:LINE_CHARACTERS] for _, line in self.rows)
        return list(islice(filter(None, stripped), 300))

    @cached_property
    def beginning(self) -> str:
        """The first thirty of those lines as one text, each cut to 500 characters."""
        return "\n".join(line[:500] for line in self.lines[:30])

    @cached_property
    def has_parentheses(self) -> bool:
        return "(" in "".join([line for _, line in self.rows])


Recogniser = Callable[[Sample], object]


@dataclass(frozen=True)
class Format(Generic[Reader]):
    """One row of a table of formats. A format that is not read has a `remedy` in place of a reader."""

    name: str
    recognise: Recogniser  # Its result is true if the sample shows this format.
    read: Reader | None = None
    extensions: tuple[str, ...] = ()  # A file whose name ends so has this format, unless an earlier row fits.
    rewrite: Callable[[Lines, str], Lines] | None = None  # This turns the file's lines into what `read` takes.
    remedy: str = ""  # The word FILE in it stands for the file's name.

    def fits(self, sample: Sample) -> bool:
        return sample.extension in self.extensions or bool(self.recognise(sample))

    def rewritten(self, lines: Lines, name: str) -> Lines:
        return self.rewrite(lines, name) if self.rewrite else lines

    def reader(self, name: str, other_remedy: str = "") -> Reader:
        """The format's reader. If it has none, the file `name` is refused."""
        if self.read is None:
            remedy = self.remedy.replace("FILE", shlex.quote(name))
            raise InputError(f"this is {self.name}", remedy + other_remedy, name)
        return self.read


def identify(formats: Iterable[Format[Reader]], sample: Sample) -> Format[Reader]:
    """The first format that fits the sample. The last one is taken without a test."""
    *others, last = formats
    return next((format for format in others if format.fits(sample)), last)


def begins_with(pattern: str) -> Recogniser:
    """Recognise a format by a regular expression that matches at the start of the file."""
    return lambda sample: re.match(pattern, sample.beginning)


def has_line(pattern: str) -> Recogniser:
    """Recognise a format by a regular expression that matches at the start of any of the first lines."""
    return lambda sample: re.search(f"(?m)^(?:{pattern})", sample.beginning)


def anything(sample: Sample) -> bool:
    """Recognise the format that ends a table."""
    return True
