"""`scfg parse`."""

from __future__ import annotations

from typing import Any

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import CORPUS, define, option, take


@define("parse", "scfg parse model.h5 sentences.txt > parsed.txt")
@options.model
@options.paths
@option(
    "--decoder", "The likeliest tree, or that with the most expected brackets.", ("viterbi", "mbr"), default="viterbi"
)
@option("--brackets/--no-brackets", "Cross none of the corpus's brackets.")
@option("--threshold X", "A beam: drop symbols this far below a cell's best, such as 1e-4.", float, default=0.0)
@option("--pretty", "Indent each tree over several lines.")
@options.threads
@options.corpus
@click.pass_obj
def command(team: Any, /, path: str, start: str | None, paths: list[str], pretty: bool, **arguments: Any) -> None:
    """A tree for each sentence."""
    reading = take(arguments, CORPUS)
    model = scfg_mpi.load(path, start=start, encoding=reading["encoding"])
    for tree in scfg_mpi.parse(model, scfg_mpi.read_corpus(paths, **reading), **arguments, comm=team):
        print(tree.pretty() if pretty else tree, flush=True)
