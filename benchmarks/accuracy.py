"""The accuracy tables of docs/treebanks.md. Name tables to print just those: treebank, induced, adaptation."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

from measure import DATA, print_table

import scfg_mpi
from scfg_mpi import Evaluation, Model, Tree

LONGEST, SHORT = 40, 15  # tokens
KINDS = {True: "bracketed", False: "raw"}
PALINDROMES = [
    *(("S", children, p) for children, p in (("AC", 0.4), ("BD", 0.4), ("AA", 0.1), ("BB", 0.1))),
    *((parent, children, 1.0) for parent, children in (("C", "SA"), ("D", "SB"), ("A", "a"), ("B", "b"))),
]
TREEBANK_GRAMMARS = {
    "defaults": {},
    "--no-heads": {"heads": False},
    "--parents 0 --siblings -1": {"parents": 0, "siblings": -1},
    "--model idlp": {"model": "idlp"},
}


@cache
def trees(folder: str, longest: int | None = None) -> list[Tree]:
    return [tree for tree in scfg_mpi.read_trees(DATA / folder) if 0 < len(tree.words) <= (longest or sys.maxsize)]


def scores(model: Model, gold: Sequence[Tree], decoder: str = "viterbi") -> tuple[Evaluation, int]:
    """Of the model's trees for the gold words, and the number of sentences with no parse."""
    parsed = list(scfg_mpi.parse(model, scfg_mpi.Corpus.from_sentences([t.words for t in gold]), decoder=decoder))
    return scfg_mpi.evaluate(gold, parsed), sum(str(tree).startswith("(NOPARSE") for tree in parsed)


def treebank() -> Iterator[list[object]]:
    """Grammars counted from wsj/train, on wsj/dev."""
    yield ["`scfg estimate`", "Decoder", "Parameters", "F1", "Tagging", "No parse"]
    for name, options in TREEBANK_GRAMMARS.items():
        grammar = scfg_mpi.estimate(trees("wsj/train"), **options)
        size = f"{scfg_mpi.show(grammar).parameters:,}"
        for decoder in ("viterbi",) if options else ("viterbi", "mbr"):
            found, failed = scores(grammar, trees("wsj/dev", LONGEST), decoder)
            yield [name, decoder, size, f"{found.f1:.2f}", f"{found.tagging_accuracy:.2f}", failed]


def adaptation_scores() -> dict[tuple[str, str], Evaluation]:
    """ID/LP grammars on craft/dev, by the treebanks (wsj or craft) of their grammar and their lexicon."""
    found = {}
    for rules, words in product(("wsj", "craft"), repeat=2):
        lexicon = None if words == rules else trees(f"{words}/train")
        grammar = scfg_mpi.estimate(trees(f"{rules}/train"), model="idlp", lexicon=lexicon)
        found[rules, words] = scores(grammar, trees("craft/dev", LONGEST))[0]
    return found


def adaptation() -> Iterator[list[object]]:
    yield ["Grammar", "Lexicon", "F1", "Tagging"]
    for sources, found in adaptation_scores().items():
        yield [*map(str.upper, sources), f"{found.f1:.2f}", f"{found.tagging_accuracy:.2f}"]


def wsj_bracketing(brackets: bool, longest: int | None = SHORT) -> float:
    """Bracketing accuracy on short sentences of wsj/dev, after Pereira and Schabes's (1992) training on tags."""
    corpus = scfg_mpi.read_corpus(DATA / "wsj/train", tokens="tags", brackets=brackets, max_length=longest)
    model = scfg_mpi.train(corpus, nonterminals=15, iterations=75, tolerance=0).grammar
    parsed = scfg_mpi.parse(model, scfg_mpi.read_corpus(DATA / "wsj/dev", max_length=SHORT))
    return scfg_mpi.evaluate(trees("wsj/dev", SHORT), parsed).bracketing_accuracy


def right_branching() -> float:
    return scfg_mpi.evaluate(trees("wsj/dev", SHORT), baseline="right").bracketing_accuracy


def palindrome_bracketing(brackets: bool) -> float:
    """Bracketing accuracy on 100 of their palindromes, after training on 100 others."""
    drawn = list(scfg_mpi.sample_trees(scfg_mpi.RuleGrammar.from_rules(PALINDROMES), 200, seed=1))
    words, spans = [tree.words for tree in drawn], [[phrase[1:3] for phrase in tree.phrases] for tree in drawn]
    corpus = scfg_mpi.Corpus.from_sentences(words[:100], brackets=spans[:100] if brackets else None)
    model = scfg_mpi.train(corpus, nonterminals=5, iterations=40, tolerance=0).grammar
    parsed = scfg_mpi.parse(model, scfg_mpi.Corpus.from_sentences(words[100:]))
    return scfg_mpi.evaluate(drawn[100:], parsed).bracketing_accuracy


def induced() -> Iterator[list[object]]:
    yield ["Training corpus", "Training", "Bracketing accuracy"]
    yield ["WSJ tags, all sentences", KINDS[True], f"{wsj_bracketing(True, None):.2f}"]
    for brackets, kind in KINDS.items():
        yield [f"WSJ tags, up to {SHORT} tokens", kind, f"{wsj_bracketing(brackets):.2f}"]
    yield ["none", "right-branching trees for WSJ", f"{right_branching():.2f}"]
    for brackets, kind in KINDS.items():
        yield ["100 palindromes", kind, f"{palindrome_bracketing(brackets):.2f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", scfg_mpi.InputWarning)
    tables = {table.__name__: table for table in (treebank, induced, adaptation)}
    for name in sys.argv[1:] or tables:
        rows = tables[name]()
        print_table([str(cell) for cell in next(rows)], rows)
        print()
