"""What a family tells `show` and the report about one of its models, beyond its list of rules."""

from __future__ import annotations

from typing import Any, NamedTuple

from scfg_mpi.arrays import Floats


class Chain(NamedTuple):
    """The tables of a model whose symbols are states that follow each other."""

    start: Floats
    transition: Floats
    end: Floats
    emission: Floats


class Description(NamedTuple):
    parameters: int  # This counts the probabilities that are not zero, as the family keeps them.
    preterminals: int = 0  # That many of the last symbols only emit words.
    symbol_noun: str = "nonterminals"
    binary_table: Floats | None = None  # P(i -> j k) as an array, if the report should draw it so.
    chain: Chain | None = None  # The report draws these tables in place of the rules.


class Listing(NamedTuple):
    """A table that `show` prints in place of the rules above the lexicon."""

    key: str  # In JSON the records stand under this key.
    title: str
    records: list[dict[str, Any]]
    lines: list[str]  # These are the records as a person reads them.
