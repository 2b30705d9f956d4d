"""What `show` prints of a latent grammar."""

from __future__ import annotations

import numpy as np

from scfg_mpi.grammar.description import Listing
from scfg_mpi.grammar.latent.parser import LEVELS, child_probabilities
from scfg_mpi.grammar.rule_list import RuleList
from scfg_mpi.grammar.subsymbols import Refinement

WORDS = 5  # So many are listed for each subsymbol.


def likeliest_words(refinement: Refinement, grammar: RuleList) -> Listing:
    """The likeliest words of each tag's subsymbols, and the likeliest first words of each phrase's."""
    from scipy.sparse import csr_array  # SciPy is slow to import.

    first_children = grammar.shapes.ends()[0]
    lexical, size = first_children < 0, len(grammar.symbols)
    places = grammar.shapes.parents[lexical], -1 - first_children[lexical]
    emissions = csr_array((grammar.probabilities[lexical], places), shape=(size, len(grammar.terminals)))

    # This sums the powers of the matrix of left children, doubling the number of terms each time.
    left_corners, power = np.eye(size), child_probabilities(refinement, 0)
    for _ in range(LEVELS.bit_length()):
        left_corners, power = left_corners + left_corners @ power, power @ power

    records, lines = [], []
    for symbol, corners in zip(grammar.symbols, left_corners, strict=True):
        probabilities = corners @ emissions
        best = np.argsort(-probabilities, kind="stable")[:WORDS]
        words = {grammar.terminals[word]: float(probabilities[word]) for word in best if probabilities[word] > 0}
        records.append({"symbol": symbol, "words": words})
        lines.append(f"{symbol:<10} " + "  ".join(f"{word} [{p:.2g}]" for word, p in words.items()))
    return Listing(
        "words", "likeliest words of each subsymbol; for a phrase, those that it begins with", records, lines
    )


def phrase_rules(grammar: RuleList, cutoff: float) -> Listing:
    """The rules that emit no word, and are more probable than `cutoff`."""
    rules = list(grammar.with_only_rules(grammar.shapes.ends()[0] >= 0).rules(cutoff))
    return Listing("phrase_rules", "rules", [rule._asdict() for rule in rules], list(map(str, rules)))
