"""A pair grammar before it is split into subsymbols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class BaseRule(NamedTuple):
    """A rule with two children and no base, or with at most one child and perhaps a base at either end."""

    parent: str
    children: tuple[str, ...] = ()
    first: str = ""  # This is the letter of the base at the left end, if there is one.
    last: str = ""
    paired: bool = False  # The two bases are a pair.


class BaseGrammar(NamedTuple):
    """The parent of the first rule is the start, and is no rule's child."""

    weights: Mapping[BaseRule, float]  # Each parent's are yet to be normalised.
    hidden: frozenset[str] = frozenset()  # These symbols only help to write a user's rules in this form.
