"""`scfg score`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import CORPUS, define, option, take
from scfg_mpi.cli.printing import print_facts, print_json, print_lines
from scfg_mpi.errors import InputError, counted, warn


@define("score", "scfg score model.h5 held-out.txt", "scfg score grammar.pcfg sentences.txt --per-token")
@options.model
@options.paths
@option("--brackets/--no-brackets", "Count only trees that cross none of the corpus's brackets.")
@option("--per-sentence", "Print each sentence's log-probability, as TSV.")
@option("--per-token", "Print each token's surprisal in bits, as TSV.")
@options.threads
@options.as_json
@options.corpus
@click.pass_obj
def command(engine: Any, /, path: str, start: str | None, paths: list[str], as_json: bool, **arguments: Any) -> None:
    """The likelihood of a corpus."""
    reading = take(arguments, CORPUS)
    per_sentence, per_token = take(arguments, ("per_sentence", "per_token")).values()
    if as_json + per_sentence + per_token > 1:
        raise InputError("--json, --per-sentence and --per-token exclude each other", "give one")
    if per_token and arguments["brackets"]:
        raise InputError("a surprisal sums over all trees, so --per-token cannot obey --brackets", "leave one out")
    model = scfg_mpi.load(path, start=start, encoding=reading["encoding"])
    corpus = options.corpus_for(model, paths, reading, arguments["brackets"])
    if (per_token or per_sentence) and corpus.skipped:
        warn(f"left out {counted(corpus.skipped, 'sentence')}: too long, or empty once cleaned")
    if per_token:
        print_lines(_token_rows(corpus, scfg_mpi.surprisals(model, corpus, threads=arguments["threads"])))
        return
    result = scfg_mpi.score(model, corpus, **arguments, comm=engine)
    if per_sentence:
        print("sentence\ttokens\tlog_probability\ttext")
        rows = zip(corpus.rows.tolist(), corpus, result.log_probabilities.tolist(), strict=True)
        print_lines(f"{row + 1}\t{len(tokens)}\t{found!r}\t{' '.join(tokens)}" for row, tokens, found in rows)
    elif as_json:
        print_json(result)
    else:
        print_facts(
            {
                "log-likelihood": result.log_likelihood,
                "bits per token": result.bits_per_token,
                "perplexity": result.perplexity,
                "sentences": result.sentences,
                "tokens": result.tokens,
                "unparsed": result.unparsed,
                "skipped": result.skipped or None,
                "read as": result.format,
            }
        )


def _token_rows(corpus: scfg_mpi.Corpus, surprisals: Iterator[Any]) -> Iterator[str]:
    from scfg_mpi.language.proper import with_marks

    *words, _, end = with_marks(corpus.vocabulary)
    names = dict(zip(corpus.vocabulary, words, strict=True))
    yield "sentence\tposition\ttoken\tlog_probability\tsurprisal"
    for row, tokens, bits in zip(corpus.rows.tolist(), corpus, surprisals, strict=True):
        for position, (token, value) in enumerate(zip([*map(names.get, tokens), end], bits.tolist(), strict=True), 1):
            numbers = "\t" if math.isnan(value) else f"{-value * math.log(2) + 0.0:.12g}\t{value:.12g}"
            yield f"{row + 1}\t{position}\t{token}\t{numbers}"
