"""`scfg sample`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import define, option
from scfg_mpi.cli.printing import print_lines
from scfg_mpi.errors import InputError, warn


@define("sample", "scfg sample model.h5 -n 100 --seed 1")
@options.model
@option("-n --count K", "How many sentences.", int, default=10)
@option("--seed S", "Fixes the sample.", int, default=0)
@option("--trees", "Print labelled trees.")
@option("--brackets", "Print unlabelled brackets.")
@option("--max-length L", "Draw again in place of longer sentences.", int, default=1000)
@options.encoding
def command(path: str, start: str | None, trees: bool, brackets: bool, encoding: str | None, **arguments: Any) -> None:
    """Random sentences, one a line."""
    if trees and brackets:
        raise InputError("--trees and --brackets exclude each other", "give one")
    model = options.load_alone(path, start, encoding)
    if trees or brackets:
        print_lines(map(str if trees else scfg_mpi.Tree.bracketed, scfg_mpi.sample_trees(model, **arguments)))
    else:
        print_lines(_as_text(model, scfg_mpi.sample(model, **arguments)))


def _as_text(model: scfg_mpi.Model, sentences: Iterator[list[str]]) -> Iterator[str]:
    """Lines that are not taken for brackets when they are read back."""
    from scfg_mpi.corpus.tokens import escape_parentheses

    if any(escape_parentheses(word) != word for word in model.terminals):
        warn("parentheses in tokens are written -LRB- and -RRB-, which every command reads back")
    return (escape_parentheses(" ".join(sentence)) for sentence in sentences)
