"""`parse`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, counted, quote, require_choice, some, warn
from scfg_mpi.grammar.model import Model
from scfg_mpi.parsing.decoder import DECODERS, Steps
from scfg_mpi.parsing.leaves import NO_PARSE, flat_tree, likeliest_tags, tree_of
from scfg_mpi.training.team import Team, on_ranks
from scfg_mpi.training.workload import check_charts

BLOCK = 64  # sentences for each thread, between two bursts of output


def parse(
    model: Model,
    corpus: Corpus,
    *,
    decoder: str = "viterbi",
    brackets: bool = False,
    threshold: float = 0,
    threads: int | None = None,
    comm: Any = None,
) -> Iterator[Tree]:
    """A tree for each sentence, in order. One with no parse gets a flat tree labelled NOPARSE.

    `threshold` is a beam: in each cell, symbols that far below the best are dropped.
    """

    def trees(team: Team) -> Iterator[Tree]:
        require_choice("--decoder", decoder, DECODERS)
        if not 0 <= threshold < 1:
            raise InputError(f"--threshold cannot be {threshold}", "give a ratio below one, such as 1e-4")
        text = corpus.with_tokenization(model.tokenization)
        check_charts(text, model, *text.batch.chart_sizes())
        team.configure(threads)
        team.prepare_decoder(model, decoder, threshold)
        return _trees(team, model, text, brackets)

    if comm is None or isinstance(comm, Team):
        return on_ranks(comm, trees)
    return iter(on_ranks(comm, lambda team: list(trees(team))))


def _trees(team: Team, model: Model, corpus: Corpus, brackets: bool) -> Iterator[Tree]:
    batch, lacking = corpus.encoded(model.terminals)
    batch, known, tagged = batch if brackets else batch.without_brackets(), batch.known, corpus.kind == "tags"
    guesses = cache(lambda: likeliest_tags(model))

    def decoded() -> Iterator[Steps | None]:
        size = BLOCK * team.size * team.worker.threads
        for at in range(0, len(batch), size):
            found = iter(team.decode(batch.take(at + np.flatnonzero(known[at : at + size]))))
            yield from (next(found) if possible else None for possible in known[at : at + size])

    results, sentence, failed, left_out = decoded(), 0, [], 0
    for row in range(len(corpus.text.words)):
        leaves, steps, tokens = corpus.leaves(row), None, batch.tokens[:0]
        if sentence < len(batch) and corpus.rows[sentence] == row:
            steps, tokens = next(results), batch.sentence(sentence)[0]
            sentence += 1
        elif not leaves or any(leaf.kept for leaf in leaves):
            left_out += 1
            continue
        if steps is None:
            failed.append(corpus.text.place(row))
        yield (
            tree_of(steps, leaves, tagged)
            if steps
            else flat_tree(leaves, [guesses()[token] for token in tokens], tagged)
        )
    if left_out:
        warn(f"left out {counted(left_out, 'sentence')}: too long, or empty once cleaned")
    if failed:
        words = f"; the model lacks {some(map(quote, lacking), len(lacking), 12)}" if lacking else ""
        places = some(failed, len(failed), 3)
        warn(f"{counted(len(failed), 'sentence')} with no parse got a flat {NO_PARSE} tree: {places}{words}")
