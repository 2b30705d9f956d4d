"""RNA structures by enumeration, which shares no code with the charts, and grammars from Dowell and Eddy (2004)."""

from collections import Counter
from functools import cache
from itertools import product

import numpy as np

import scfg_mpi
from scfg_mpi import RuleGrammar, Terminal

CANONICAL = ("AU", "UA", "CG", "GC", "GU", "UG")
# x is any unpaired base, and ( ) is any canonical pair.
GRAMMARS = {
    "G1": {"S": ["( S )", "x S", "S x", "T T", ""], "T": ["x", "( S )"]},  # This is changed to have no loop.
    "G5": {"S": ["x S", "( S ) S", ""]},
    "G6": {"S": ["L S", "L"], "L": ["( F )", "x"], "F": ["( F )", "L S"]},
    "odd": {"S": ["E S x", "E ( ( E ) ) E E", "x x", "E"], "E": ["", "x"]},
}
# This is the phenylalanine tRNA of yeast, with the cloverleaf of its crystal structure.
TRNA = "GCGGAUUUAGCUCAGUUGGGAGAGCGCCAGACUGAAGAUCUGGAGGUCCUGUGUUCGAUCCACAGAAUUCGCACCA"
CLOVERLEAF = "(((((((..((((........)))).(((((.......))))).....(((((.......))))))))))))...."


def written(name, seed=0):
    """One of `GRAMMARS` as ordinary rules, with random weights."""
    rng, rules = np.random.default_rng(seed), []
    for parent, shapes in GRAMMARS[name].items():
        for items in map(str.split, shapes):
            for pairs, singles in product(
                product(CANONICAL, repeat=items.count("(")), product("ACGU", repeat=items.count("x"))
            ):
                letters = {"(": iter(a for a, _ in pairs), ")": iter(b for _, b in pairs[::-1]), "x": iter(singles)}
                children = [Terminal(next(letters[item])) if item in letters else item for item in items]
                rules.append((parent, children, rng.uniform(0.2, 1) / 2 ** (len(pairs) + len(singles))))
    return RuleGrammar.from_rules(rules)


def random_model(base=None, cycles=0, seed=0):
    """The built-in grammar or a written one, split into subsymbols that differ a lot."""
    rng, family = np.random.default_rng(seed), scfg_mpi.RnaGrammar
    model = family.starting_from(written(base, seed)) if base else family.uniform((), {}).randomized(rng)
    for _ in range(cycles):
        model = model.split(rng, 1.0)
    return model


def structure_probabilities(grammar, sequence, combine=sum):
    """For each set of pairs, its derivations' probabilities combined. Bases around symbols are pairs."""
    sides = {}
    for parent, children, probability in grammar.rules():
        places = [at for at, child in enumerate(children) if isinstance(child, Terminal)]
        paired = places and places[-1] - places[0] >= len(places)
        sides.setdefault(parent, []).append((children, places if paired else [], probability))

    def joined(children, i, j):
        """For each way to cover the span: where each child starts, the children's pairs, and their probability."""
        if not children:
            yield from [((), frozenset(), 1.0)] * (i == j)
        elif isinstance(children[0], Terminal):
            if i < j and sequence[i] == children[0]:
                yield from (((i, *starts), pairs, p) for starts, pairs, p in joined(children[1:], i + 1, j))
        else:
            for k in range(i, j + 1):
                if (k - i >= least[children[0]]) and j - k >= shortest(children[1:]):
                    for starts, pairs, p in joined(children[1:], k, j):
                        yield from (((i, *starts), pairs | own, p * q) for own, q in derived(children[0], i, k).items())

    @cache
    def derived(symbol, i, j):
        found = {}
        for children, places, probability in sides[symbol]:
            for starts, pairs, p in joined(children, i, j):
                own = {(starts[places[n]], starts[places[-1 - n]]) for n in range(len(places) // 2)}
                found.setdefault(pairs | own, []).append(probability * p)
        return {pairs: combine(values) for pairs, values in found.items()}

    def shortest(children):
        return sum(1 if isinstance(child, Terminal) else least[child] for child in children)

    least = dict.fromkeys(sides, len(sequence) + 1)
    for _ in range(12):
        least = {symbol: min(shortest(side[0]) for side in sides[symbol]) for symbol in sides}
    return derived(grammar.symbols[0], 0, len(sequence))


def pair_probabilities(structures):
    total, found = sum(structures.values()), Counter()
    for pairs, probability in structures.items():
        found.update(dict.fromkeys(pairs, probability / total))
    return found


def expected_accuracy(pairs, probabilities, length, gamma):
    unpaired = [base for base in range(length) if not any(base in pair for pair in pairs)]
    lone = (1 - sum(p for pair, p in probabilities.items() if base in pair) for base in unpaired)
    return 2 * gamma * sum(probabilities[pair] for pair in pairs) + sum(lone)


def all_structures(sequence, start=0, end=None):
    """Every set of canonical pairs that do not cross, with three bases or more inside each."""
    end = len(sequence) if end is None else end
    if start >= end:
        return [frozenset()]
    found = all_structures(sequence, start + 1, end)
    for partner in range(start + 4, end):
        if sequence[start] + sequence[partner] in CANONICAL:
            parts = product(all_structures(sequence, start + 1, partner), all_structures(sequence, partner + 1, end))
            found += [inner | outer | {(start, partner)} for inner, outer in parts]
    return found


def pairs_in(structure):
    opened, pairs = [], set()
    for base, mark in enumerate(structure):
        if mark == "(":
            opened.append(base)
        elif mark == ")":
            pairs.add((opened.pop(), base))
    return frozenset(pairs)
