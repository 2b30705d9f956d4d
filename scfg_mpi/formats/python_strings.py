"""Strings as Python's `repr` writes them, which is how NLTK prints words. They are decoded, and never run."""

from __future__ import annotations

import re
import sys
import unicodedata

STRING = r"""u?(?:'(?:[^'\\\n]|\\.){0,2000}'|"(?:[^"\\\n]|\\.){0,2000}")"""
ESCAPE = re.compile(r"""\\(?:([\\'"])|[tnr]|x([0-9a-f]{2})|u([0-9a-f]{4})|U([0-9a-f]{8}))""")
UNUSABLE = re.compile("[\\s\0-\x1f\ud800-\udfff]+")


def has_only_python_escapes(literal: str) -> bool:
    """Whether `repr` could have written every backslash in this string."""
    return "\\" not in ESCAPE.sub("", literal)


def decoded(literal: str) -> str:
    """The token that a quoted string stands for."""
    return as_token(ESCAPE.sub(_character, literal.removeprefix("u")[1:-1]))


def as_token(text: str) -> str:
    """The text as one token: accents are composed, and inner white space becomes a no-break space."""
    return unicodedata.normalize("NFC", UNUSABLE.sub("\xa0", text).strip())


def _character(escape: re.Match[str]) -> str:
    code_point = int(escape[2] or escape[3] or escape[4] or "20", 16)
    return escape[1] or (chr(code_point) if code_point <= sys.maxunicode else escape[0])
