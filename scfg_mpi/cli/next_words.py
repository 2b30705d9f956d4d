"""`scfg next`."""

from __future__ import annotations

from itertools import islice

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import argument, define, option
from scfg_mpi.cli.printing import print_json, print_lines


@define("next", "scfg next grammar.pcfg the dog", "scfg next grammar.pcfg --top 5 -- -LRB-")
@options.model
@argument("words", "[WORD...]", "The sentence so far.")
@option("--top K", "List only the K likeliest.", click.IntRange(1))
@options.encoding
@options.as_json
def command(
    path: str, start: str | None, words: list[str], top: int | None, encoding: str | None, as_json: bool
) -> None:
    """The distribution of the next word."""
    result = scfg_mpi.next_words(options.load_alone(path, start, encoding), words)
    listed = dict(islice(result.next.items(), top))
    if as_json:
        print_json(result, next=listed)
    else:
        print_lines(["word\tprobability", *(f"{word}\t{probability:.12g}" for word, probability in listed.items())])
