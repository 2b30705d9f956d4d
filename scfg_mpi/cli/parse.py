"""`scfg parse`."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import CORPUS, define, option, section, take
from scfg_mpi.cli.printing import print_lines
from scfg_mpi.cli.progress import SentenceLog
from scfg_mpi.errors import InputError

CUTOFF = 0.01


@define(
    "parse",
    "scfg parse model.h5 sentences.txt > parsed.txt",
    "scfg parse grammar.pcfg sentences.txt --best 10",
    "scfg parse model.h5 sentences.txt --spans --cutoff 0.1",
)
@options.model
@options.paths
@section(
    "What to print",
    option(
        "--decoder",
        "The likeliest tree, that with the most expected brackets, or a latent grammar's likeliest rules."
        " By default, the best for the model.",
        ("viterbi", "mbr", "max-rule"),
    ),
    option("--pretty", "Indent each tree over several lines."),
    option("--best K", "Print the K likeliest trees and their log-probabilities, as TSV.", int),
    option("--spans", "Print the probability of each label over each span, as TSV."),
    option("--cutoff P", f"With --spans, leave out those this probable or less: {CUTOFF} by default.", float),
)
@option("--brackets/--no-brackets", "Cross none of the corpus's brackets.")
@option("--threshold X", "A beam: drop symbols this far below a cell's best, such as 1e-4.", float, default=0.0)
@option("--quiet", "Show no progress.")
@options.threads
@options.corpus
@click.pass_obj
def command(engine: Any, /, path: str, start: str | None, paths: list[str], quiet: bool, **arguments: Any) -> None:
    """A tree for each sentence, or its best few, or the probabilities of its spans."""
    reading = take(arguments, CORPUS)
    decoder, pretty, best, spans, cutoff = take(arguments, ("decoder", "pretty", "best", "spans", "cutoff")).values()
    _refuse_conflicts(decoder, pretty, best, spans, cutoff)
    model = scfg_mpi.load(path, start=start, encoding=reading["encoding"])
    corpus = options.corpus_for(model, paths, reading, arguments["brackets"])
    arguments |= {"progress": None if quiet else SentenceLog("parsed"), "comm": engine}
    if best is not None:
        lists = scfg_mpi.best_parses(model, corpus, best, **arguments)
        rows = ([f"{rank}\t{one.log_probability!r}\t{one}" for rank, one in enumerate(found, 1)] for found in lists)
        _print_table("rank\tlog_probability\ttree", corpus, rows)
    elif spans:
        tables = scfg_mpi.span_posteriors(model, corpus, cutoff=CUTOFF if cutoff is None else cutoff, **arguments)
        rows = (["{}\t{}\t{}\t{:.10g}".format(*row) for row in table.rows()] if table else [] for table in tables)
        _print_table("start\tend\tlabel\tprobability", corpus, rows)
    else:
        for tree in scfg_mpi.parse(model, corpus, decoder=decoder, **arguments):
            print(tree.pretty() if pretty else tree, flush=True)


def _refuse_conflicts(decoder: str | None, pretty: bool, best: int | None, spans: bool, cutoff: float | None) -> None:
    if best is not None and spans:
        raise InputError("--best and --spans exclude each other", "give one")
    if cutoff is not None and not spans:
        raise InputError("--cutoff applies only to --spans", "add --spans, or prune the chart with --threshold")
    if pretty and (spans or best is not None):
        raise InputError("--best and --spans print TSV, which --pretty would break", "leave out --pretty")
    if best is not None and decoder not in (None, "viterbi"):
        raise InputError(f"--best lists the likeliest trees, and cannot use --decoder {decoder}", "leave one out")
    if spans and decoder:
        raise InputError("--spans chooses no tree, so it takes no --decoder", "leave one out")


def _print_table(columns: str, corpus: scfg_mpi.Corpus, rows: Iterable[list[str]]) -> None:
    """Each sentence's rows, after its number in the input, which counts from 1 as in `scfg score`."""
    print(f"sentence\t{columns}")
    for lines, number in zip(rows, (corpus.rows + 1).tolist(), strict=True):
        print_lines(f"{number}\t{line}" for line in lines)
        sys.stdout.flush()
