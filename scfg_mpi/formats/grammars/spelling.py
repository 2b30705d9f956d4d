"""What the grammar formats share: numbers, arrows, quotes, and names that a format cannot spell."""

from __future__ import annotations

import math
import re
import sys
from typing import NamedTuple

from scfg_mpi.errors import InputError, quote
from scfg_mpi.grammar.model import Terminal

HEADER = "scfg-mpi:"  # A comment that begins so holds, as JSON, what the format has no place for.
NUMBER = r"[-+−]?(?:\d+/\d+|(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+−]?\d+)?|(?i:nan|inf(?:inity)?))"
ARROW = r"(?:[-–—=]{1,2}>|[→⟶⇒➔\uf0e0]|::=)"
QUOTED = r"""(?:'[^']*'|"[^"]*"|[‘’‚][^‘’‚]*[’‘]|[“”„][^“”„]*[”“]|«[^«»]*»|[‘’]\S{1,100}[’‘](?!\S))"""
ESCAPE = re.compile(r"_x([0-9A-F]{2,7})_")
ALWAYS_ESCAPED = re.compile(r"_(?=x[0-9A-F]{2})|[\u200b\ufeff]")

is_number = re.compile(NUMBER).fullmatch
is_arrow = re.compile(ARROW).fullmatch
is_quoted = re.compile(rf"(?=...){QUOTED}").fullmatch


class WrittenRule(NamedTuple):
    """Numbers are as typed, and empty if missing. A child that the format marks as a terminal is a `Terminal`."""

    line: int
    parent: str
    children: list[str]
    weight: str
    pseudo_count: str = ""


class WrittenGrammar(NamedTuple):
    """What the reader of one notation found."""

    rules: list[WrittenRule]
    marks_terminals: bool  # If it does not, every name with no rules is a terminal.
    start: str | None = None  # This is None where the first rule's parent is the start.


def number_of(text: str, place: str, signed: bool = False) -> float:
    numerator, _, denominator = text.replace(",", ".").replace("−", "-").partition("/")
    value = float(numerator) / (float(denominator or 1) or math.nan)
    if not math.isfinite(value) or (value < 0 and not signed):
        raise InputError(f"the weight {quote(text)} is negative or not finite", "give a number of 0 or more", place)
    return value


def unquoted(token: str) -> Terminal:
    """A space in a terminal is a no-break space, as in a corpus; those that pad «guillemets» are not part of it."""
    inside = token[1:-1]
    return Terminal(re.sub(r"[^\S\u2007\u202f]", "\xa0", (inside.strip() if token[0] == "«" else "") or inside))


def malformed(expected: str, line: str, place: str) -> InputError:
    return InputError(f"expected {expected}, not {quote(line.strip())}", "mend the line, or make it a comment", place)


def escape(name: str, unspellable: re.Pattern[str]) -> str:
    """The name with each character that the pattern finds written as _xHH_, its code point."""
    found = {match.start() for pattern in (unspellable, ALWAYS_ESCAPED) for match in pattern.finditer(name)}
    return "".join(code_of(c) if at in found else c for at, c in enumerate(name)) if found else name


def code_of(characters: str) -> str:
    return "".join(f"_x{ord(character):02X}_" for character in characters)


def unescape(name: str) -> str:
    """Undo `escape`. A `Terminal` stays one."""

    def character(found: re.Match[str]) -> str:
        point = int(found[1], 16)
        return chr(point) if 0x20 <= point <= sys.maxunicode and not 0xD800 <= point <= 0xDFFF else found[0]

    return type(name)(ESCAPE.sub(character, name)) if "_x" in name else name
