"""What the grammar formats share: numbers, the header comment, and names that a format cannot spell."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from scfg_mpi.errors import InputError, quote

HEADER = "scfg-mpi:"  # a comment that begins so holds, as JSON, what the format has no place for
NUMBER = r"[-+−]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+−]?\d+)?|(?i:nan|inf(?:inity)?))"
ESCAPE = re.compile(r"_x([0-9A-F]{2,5})_")


class WrittenRule(NamedTuple):
    """A child that the format marks as a terminal is a `Terminal`."""

    line: int
    parent: str
    children: list[str]
    weight: float | None
    pseudo_count: float = 0.0


def is_number(text: str) -> bool:
    return re.fullmatch(NUMBER, text) is not None


def number_of(text: str, place: str, signed: bool = False) -> float:
    value = float(text.replace(",", ".").replace("−", "-"))
    if not math.isfinite(value) or (value < 0 and not signed):
        raise InputError(f"the weight {quote(text)} is negative or not finite", "give a number of 0 or more", place)
    return value


def malformed(expected: str, line: str, place: str) -> InputError:
    return InputError(
        f"expected {expected}, not {quote(line.strip())}", "mend the rule, or make the line a comment", place
    )


def escape(name: str, unspellable: re.Pattern[str]) -> str:
    """The name with each character that the pattern finds written as _xHH_, its code point."""
    name = re.sub(r"_(?=x[0-9A-F]{2})", "\0", name)
    return (
        unspellable.sub(lambda found: code_of(found[0]), name).replace(code_of("\0"), "\0").replace("\0", code_of("_"))
    )


def code_of(characters: str) -> str:
    return "".join(f"_x{ord(character):02X}_" for character in characters)


def unescape(name: str) -> str:
    def character(found: re.Match[str]) -> str:
        point = int(found[1], 16)
        return found[0] if point < 0x20 or 0xD800 <= point <= 0xDFFF else chr(point)

    return type(name)(ESCAPE.sub(character, name)) if "_x" in name else name
