"""Small random grammars of subsymbols, their trees, and what enumeration says of them."""

from itertools import product

import numpy as np

from scfg_mpi.arrays import offsets_of
from scfg_mpi.chart.blocks import Blocks
from scfg_mpi.chart.fixed_trees import Derivations
from scfg_mpi.grammar.subsymbols import Refinement

# The rules are in no order, two of them look alike, and they have zero, one and two children.
RULES = np.array([[1, 2, 1], [0, 1, -1], [2, -1, -1], [1, -1, -1], [2, 1, -1], [2, -1, -1], [1, 1, 2]], np.int32)
TREES = [[1, 3], [1, 0, 2, 3], [1, 6, 3, 4, 3], [1, 0, 5, 6, 3, 2]]


def derivations(trees=TREES, weights=None):
    weights = np.arange(1.0, len(trees) + 1) if weights is None else np.array(weights, float)
    rules = np.array([rule for tree in trees for rule in tree], np.int32)
    return Derivations(rules, offsets_of([len(tree) for tree in trees]), weights)


def random_refinement(seed, sizes=(1, 3, 2)):
    blocks = Blocks.full(RULES, np.array(sizes, np.int32))
    leading_one = 1 << max(sizes).bit_length()
    paths = np.concatenate([leading_one + np.arange(size, dtype=np.int32) for size in sizes])
    weights = np.random.default_rng(seed).random(blocks.size)
    return Refinement(blocks, paths, weights).reestimated(weights)


def assignments(grammar, tree):
    """Every way to give a tree's nodes subsymbols, as its probability and each node's place in its rule's block."""
    children, open_slots = [[] for _ in tree], []
    for node, rule in enumerate(tree):
        if node:
            children[open_slots.pop()].append(node)
        open_slots += [node] * int((grammar.rules[rule, 1:] >= 0).sum())
    for chosen in product(*(range(grammar.sizes[grammar.rules[rule, 0]]) for rule in tree)):
        places = [(chosen[node], *(chosen[child] for child in own), 0, 0)[:3] for node, own in enumerate(children)]
        yield np.prod([grammar.block(rule)[place] for rule, place in zip(tree, places, strict=True)]), places


def enumerated(grammar, trees=TREES):
    """Each tree's log-probability, and the expected counts when the trees have weights 1, 2, 3 and so on."""
    log_probabilities, counts = [], np.zeros_like(grammar.probabilities)
    for weight, tree in enumerate(trees, 1):
        ways = list(assignments(grammar, tree))
        total = sum(probability for probability, _ in ways)
        log_probabilities.append(np.log(total))
        for probability, places in ways:
            for rule, place in zip(tree, places, strict=True):
                grammar.block(rule, counts)[place] += weight * probability / total
    return np.array(log_probabilities), counts
