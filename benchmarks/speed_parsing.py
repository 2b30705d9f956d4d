"""Scoring and parsing with sparse grammars, beside NLTK's ViterbiParser, and the loading of a large grammar."""

from __future__ import annotations

import random
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import nltk
from measure import DATA, Row, fastest, print_rows, timed, watched

import scfg_mpi
from scfg_mpi import Corpus, Model

SHORT = 12  # tokens
LOAD = """
import sys, warnings, scfg_mpi
warnings.simplefilter("ignore", scfg_mpi.InputWarning)
scfg_mpi.score(scfg_mpi.load(sys.argv[1]), scfg_mpi.Corpus.from_sentences(["w0"]), threads=1)
"""


def nltk_seconds(model: Model, sentences: Sequence[Sequence[str]]) -> float:
    """For NLTK to parse with the same rules. It is spared unknown words, and lexical rules that it cannot use."""
    known = {word: number for number, word in enumerate(model.terminals)}
    tokens = [[model.terminals[model.tokenization.lookup(word, known)] for word in words] for words in sentences]
    needed = {token for row in tokens for token in row}
    productions = [
        nltk.ProbabilisticProduction(
            nltk.Nonterminal(parent),
            [str(child) if isinstance(child, scfg_mpi.Terminal) else nltk.Nonterminal(child) for child in children],
            prob=probability,
        )
        for parent, children, probability in model.rules()
        if all(child in needed for child in children if isinstance(child, scfg_mpi.Terminal))
    ]
    parser = nltk.ViterbiParser(nltk.CFG(nltk.Nonterminal(model.symbols[0]), productions, False))
    parser._max_time = None  # newer versions give up after a few seconds
    return timed(lambda: [next(parser.parse(row)) for row in tokens])


def large_grammar(symbols: int = 5000) -> str:
    """Six rules a symbol: two words, and one each of one to four symbols."""
    rng, lines = random.Random(0), []
    for parent in range(symbols):
        lines += [f"N{parent} -> 'w{parent + offset}' [0.35]" for offset in (0, 1)]
        for length in (1, 2, 3, 4):
            lines.append(f"N{parent} -> {' '.join(f'N{rng.randrange(symbols)}' for _ in range(length))} [0.075]")
    return "\n".join(lines)


def rows() -> Iterator[Row]:
    folder = DATA / "grammars/eisner"
    grammar = scfg_mpi.load(folder / "wallstreet.gr")
    short = [words for words in scfg_mpi.read_corpus(folder / "wallstreet.sen") if len(words) <= SHORT]
    (ours,) = fastest(lambda: scfg_mpi.score(grammar, Corpus.from_sentences(short), threads=1))
    ratio = nltk_seconds(grammar, short) / ours
    what = f"Scoring {len(short)} short sentences with wallstreet.gr, over NLTK's Viterbi"
    yield Row(what, "100×", f"{ratio:,.0f}×", ratio >= 100)

    grammar = scfg_mpi.estimate(scfg_mpi.read_trees(DATA / "wsj/train"))
    corpus = scfg_mpi.read_corpus(DATA / "wsj/dev", max_length=40)
    short = [words for words in corpus if len(words) <= SHORT][:10]
    viterbi, mbr, ours = fastest(
        lambda: list(scfg_mpi.parse(grammar, corpus, threads=1)),
        lambda: list(scfg_mpi.parse(grammar, corpus, decoder="mbr", threads=1)),
        lambda: list(scfg_mpi.parse(grammar, Corpus.from_sentences(short), threads=1)),
        rounds=2,
    )
    what, rate = "Parsing WSJ sentences of up to 40 words, one core", len(corpus) / viterbi
    yield Row(what, "100 a second", f"{rate:,.0f} a second", rate >= 100)
    yield Row("The same with `--decoder mbr`", "", f"{len(corpus) / mbr:,.0f} a second")
    ratio = nltk_seconds(grammar, short) / ours
    yield Row(f"Parsing {len(short)} short ones, over NLTK's Viterbi", "200×", f"{ratio:,.0f}×", ratio >= 200)

    with TemporaryDirectory() as scratch:
        (path := Path(scratch, "large.pcfg")).write_text(large_grammar())
        seconds, (peak,), _ = min(watched(sys.executable, "-c", LOAD, path) for _ in range(3))
    megabytes = peak / 1e6
    what = "A new process loads 30,000 rules over 5,000 symbols, and scores a word"
    yield Row(what, "3 s, 500 MB", f"{seconds:.2f} s, {megabytes:.0f} MB", seconds < 3 and megabytes < 500)


if __name__ == "__main__":
    warnings.simplefilter("ignore", scfg_mpi.InputWarning)
    print_rows(rows())
