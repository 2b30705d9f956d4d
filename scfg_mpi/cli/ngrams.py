"""`scfg ngrams`."""

from __future__ import annotations

from itertools import chain
from typing import Any

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import CORPUS, argument, define, option, take


@define(
    "ngrams",
    "scfg ngrams model.h5 --order 3 -o model.arpa",
    "scfg ngrams --corpus text.txt --order 3",
    "scfg ngrams model.h5 --corpus text.txt --weight 0.3 -o mixed.arpa",
)
@argument("path", "[MODEL]", options.MODEL_HELP)
@options.start
@option("--order K", "The longest n-grams; the shorter ones come too.", int, default=2)
@option("--cutoff C", "Prune n-grams whose count per sentence is less.", float, default=0.0)
@option("--max-entries K", "Prune each order but the first to its K commonest.", int)
@option("--corpus CORPUS", "Count this text instead.", is_flag=False, flag_value="")
@option("--weight W", "Mix the two: the model's share, from 0 to 1.", float)
@option("-o --output FILE", "Write a file: ARPA if it ends in .arpa or .lm, else TSV.")
@options.overwrite
@options.corpus
def command(
    path: str | None, start: str | None, corpus: str | None, output: str | None, overwrite: bool, **arguments: Any
) -> None:
    """Exact n-grams of a grammar, as TSV or an ARPA model."""
    from scfg_mpi.formats.output import write_text
    from scfg_mpi.formats.source import extension

    reading = take(arguments, CORPUS)
    if corpus == "":  # A bare --corpus says that the argument is a text.
        path, corpus = None, path
    options.check_output(output or "-", overwrite)
    model = scfg_mpi.load(path, start=start, encoding=reading["encoding"]) if path else None
    text = None
    if corpus:
        text = options.corpus_for(model, corpus, reading) if model else scfg_mpi.read_corpus(corpus, **reading)
    for is_unused, names, reason in (
        (not corpus, set(reading) - {"encoding"}, "without --corpus"),
        (not model, ["start"], "without a MODEL"),
        (not output, ["overwrite"], "without --output"),
        (arguments["order"] == 1, ["cutoff", "max_entries"], "with --order 1, since single words are never pruned"),
    ):
        if is_unused:
            options.warn_of_unused(names, reason)
    table = scfg_mpi.ngrams(model, corpus=text, **arguments)
    if output and extension(output) in (".arpa", ".lm"):
        scfg_mpi.write_arpa(table, output)
    else:
        rows = (f"{ngram}\t{count:.12g}\t{probability:.12g}" for ngram, count, probability in table)
        write_text(output or "-", chain(["ngram\tcount\tprobability"], rows))
