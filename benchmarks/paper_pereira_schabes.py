"""The experiments of Pereira and Schabes (1992): training with and without brackets, on palindromes and a treebank."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

from accuracy import PALINDROMES, SHORT, palindrome_bracketing, right_branching, trees
from measure import DATA

import scfg_mpi
from scfg_mpi import Corpus, RuleGrammar

STARTS = 9
STAGES = (5, 25, 50, 75)  # iterations


def palindrome_bits(brackets: bool, iterations: int) -> str:
    """The raw text's cross-entropy, over several starts."""
    drawn = list(scfg_mpi.sample_trees(RuleGrammar.from_rules(PALINDROMES), 100, seed=1))
    spans = [[phrase[1:3] for phrase in tree.phrases] for tree in drawn] if brackets else None
    corpus = Corpus.from_sentences([tree.words for tree in drawn], brackets=spans)
    runs = (scfg_mpi.train(corpus, nonterminals=5, iterations=iterations, tolerance=0, seed=s) for s in range(STARTS))
    bits = [scfg_mpi.score(run.grammar, corpus).bits_per_token for run in runs]
    return f"{median(bits):.2f} ({min(bits):.2f} to {max(bits):.2f})"


def treebank_curves(brackets: bool) -> tuple[str, str]:
    """At each stage, the raw training text's cross-entropy, and the bracketing accuracy on held-out sentences."""
    corpus = scfg_mpi.read_corpus(DATA / "wsj/train", tokens="tags", brackets=brackets, max_length=SHORT)
    test = scfg_mpi.read_corpus(DATA / "wsj/dev", max_length=SHORT)
    model, bits, accuracies = scfg_mpi.train(corpus, nonterminals=15, iterations=0).grammar, [], []
    for done, stage in zip((0, *STAGES), STAGES, strict=False):
        model = scfg_mpi.train(corpus, grammar=model, iterations=stage - done, tolerance=0).grammar
        bits.append(scfg_mpi.score(model, corpus).bits_per_token)
        accuracies.append(scfg_mpi.evaluate(trees("wsj/dev", SHORT), scfg_mpi.parse(model, test)).bracketing_accuracy)
    return ", ".join(f"{value:.2f}" for value in bits), ", ".join(f"{value:.1f}" for value in accuracies)


def rows() -> Iterator[tuple[str, str, str, str]]:
    spread = f"the median and range of {STARTS} starts"
    yield "Palindromes, raw: bits per token after 40 iterations", "1.44", palindrome_bits(False, 40), spread
    yield "Palindromes, bracketed: the same after 21", "0.88", palindrome_bits(True, 21), "most starts fall short"
    yield "Palindromes, bracketed: the same after 100", "none given", palindrome_bits(True, 100), ""
    yield "Palindromes, raw: bracketing accuracy", "15 to 69", f"{palindrome_bracketing(False):.1f}", "one start"
    yield "Palindromes, bracketed: the same", "over 90", f"{palindrome_bracketing(True):.1f}", "one start"
    stages, data = ", ".join(map(str, STAGES)), f"other data: WSJ tags of up to {SHORT} tokens, not ATIS"
    for kind, their_bits, their_accuracy in (("raw", "2.95", "37.35"), ("bracketed", "2.97", "90.36")):
        bits, accuracies = treebank_curves(kind == "bracketed")
        yield f"Treebank, {kind}: bits per token after {stages} iterations", f"{their_bits} after 75", bits, data
        baseline = f"other data; right-branching trees get {right_branching():.1f}"
        yield f"Treebank, {kind}: bracketing accuracy then", f"{their_accuracy} after 75", accuracies, baseline
