"""`write_report`, and its figures."""

from __future__ import annotations

import warnings
from dataclasses import replace
from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from scfg_mpi.api.language import sample_trees
from scfg_mpi.api.models import Summary, show
from scfg_mpi.api.parse import parse
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError, InputWarning, counted
from scfg_mpi.formats.output import check_writable, write_whole
from scfg_mpi.formats.source import PathLike
from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model
from scfg_mpi.parsing.leaves import NO_PARSE
from scfg_mpi.report import curves
from scfg_mpi.report.matrices import matrices
from scfg_mpi.report.page import Examples, page
from scfg_mpi.report.symbols import Usage

SAMPLES, PARSES = 10, 6
# Examples have up to SHORT tokens. If the model's or the corpus's sentences are seldom so short, they have up to LONG.
SHORT, LONG = 30, 300


def write_report(model: Model, path: PathLike, *, corpus: Corpus | None = None, title: str = "Grammar") -> None:
    """Write one self-contained HTML page about a model, with its trees for the first sentences of a corpus."""
    check_writable(path, overwrite=True)
    summary = show(model)
    parses = None if corpus is None else _parses(model, corpus)
    write_whole(path, [page(title, model, summary, _samples(model, summary), parses).encode(errors="replace")])


def plot_learning(model: Model) -> Figure:
    """Training and held-out bits per token at each update, and the steps of any search."""
    return curves.learning(model.history or History())


def plot_timing(model: Model) -> Figure:
    """The time of each update, and with several ranks that of each in the last E-step."""
    return curves.timing(model.history or History())


def plot_matrices(model: Model) -> Figure:
    """A and B as shaded tables: of a large model, the most used rows and columns."""
    return matrices(model, Usage(model.as_rules()))


def _samples(model: Model, summary: Summary) -> Examples:
    longest = int(np.clip(1.5 * summary.expected_length, SHORT, LONG))
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # The note gives the longest length.
            trees = list(sample_trees(model, SAMPLES, max_length=longest))
    except InputError as error:
        return Examples([], f"There are none of up to {longest} tokens: {error.cause}.")
    return Examples(trees, f"Random sentences of up to {longest} tokens, and the trees of some.")


def _parses(model: Model, corpus: Corpus) -> Examples:
    corpus = corpus.with_tokenization(model.tokenization)
    lengths, words = corpus.batch.lengths, corpus.text.words
    longest = int(np.clip(np.sort(lengths)[:PARSES][-1], SHORT, LONG))
    if not len(rows := corpus.rows[lengths <= longest][:PARSES]):
        return Examples([], f"No sentence of the corpus is short enough to draw: all have over {longest} tokens.")
    weights = np.zeros_like(words.weights)  # A sentence of weight zero is left out.
    weights[rows] = 1
    chosen = replace(corpus, text=replace(corpus.text, words=replace(words, weights=weights)))
    trees = list(islice(parse(model, chosen), len(rows)))
    note = f"The likeliest trees for the corpus's first {counted(len(rows), 'sentence')} of up to {longest} tokens."
    failed = any(phrase.label == NO_PARSE for tree in trees for phrase in tree.phrases)
    return Examples(trees, note + f" {NO_PARSE} marks a sentence that the model cannot derive." * failed)
