"""Small models of every family beside their rules, and exact answers about those from plain arithmetic."""

from functools import reduce

import numpy as np
from enumeration import random_grammar

from scfg_mpi import DenseGrammar, Hmm, IdlpGrammar, RuleGrammar

KINDS = ("rules", "empty", "cnf", "dense", "preterminals", "hmm", "idlp")


def grammar(text):
    """From lines such as `S A b 0.5`: parent, children, weight."""
    rules = [line.split() for line in text.split(";")]
    return RuleGrammar.from_rules([(parent, children, float(weight)) for parent, *children, weight in rules])


def random_model(kind, seed, growth=0.7):
    """A consistent model over a and b, and its rules as (parent, children, probability), the start's first."""
    rng = np.random.default_rng(seed)
    if kind == "hmm":
        return _hmm(rng, growth)
    if kind in ("dense", "preterminals"):
        return _dense(rng, 3, 2 * (kind == "preterminals"), growth)
    free = kind != "cnf"
    rules = random_grammar(seed, unary=free, long=free, empty=kind in ("rules", "empty"), growth=growth)
    if kind == "empty":
        weights = {(p, c): w * (0.8 if p == "S" else 1) for p, c, w in rules}
        weights["S", ()] = weights.get(("S", ()), 0) + 0.2
        rules = [(*rule, w) for rule, w in weights.items()]
    if kind != "idlp":
        return RuleGrammar.from_rules(rules), rules
    model = IdlpGrammar.from_grammar(RuleGrammar.from_rules(rules))
    return model, [tuple(rule) for rule in model.rules()]


def _dense(rng, N, P, growth):
    S = N + P
    branching = np.where((np.arange(S) == 0) | (P == 0), growth / 2, 1) * (np.arange(S) < N)
    A = rng.dirichlet(np.ones(S * S), N).reshape(N, S, S)
    if P:
        A[1:, :N, :N] *= 0.1
        A[1:, N:, N:] *= 4 / growth
        A /= A.sum(axis=(1, 2), keepdims=True)
    A, B = A * branching[:N, None, None], rng.dirichlet(np.ones(2), S) * (1 - branching[:, None])
    names = ("S", *(f"X{i}" for i in range(1, S)))
    rules = [(names[i], (names[j], names[k]), p) for (i, j, k), p in np.ndenumerate(A)]
    rules += [(names[i], ("ab"[m],), p) for (i, m), p in np.ndenumerate(B) if p]
    return DenseGrammar(A=A, B=B, symbols=names, terminals=("a", "b")), rules


def _hmm(rng, growth):
    names, going = ("Q1", "Q2", "Q3"), growth * rng.uniform(0.5, 1, 3)
    start, emission = rng.dirichlet(np.ones(3)), rng.dirichlet(np.ones(2), 3)
    transition = rng.dirichlet(np.ones(3), 3) * going[:, None]
    rules = [("S", (name,), p) for name, p in zip(names, start, strict=True)]
    for (i, m), p in np.ndenumerate(emission):
        rules += [(names[i], ("ab"[m], name), p * q) for name, q in zip(names, transition[i], strict=True)]
        rules.append((names[i], ("ab"[m],), p * (1 - going[i])))
    arrays = {"start": start, "transition": transition, "end": 1 - going, "emission": emission}
    return Hmm(**arrays, symbols=names, terminals=("a", "b")), rules


def occurrences(rules, ngrams):
    """The expected count of each n-gram, all of one length, in a sentence between <s> and </s>.

    A word is the matrix of an automaton that waits, reads the n-gram and waits again, so the product of a sentence's
    matrices counts its occurrences. A symbol's matrix is the mean over its sentences, found by iterating the rules.
    """
    size = len(ngrams[0]) + 1

    def word(name):
        matrix = np.zeros((len(ngrams), size, size))
        matrix[:, 0, 0] = matrix[:, -1, -1] = 1
        matrix[:, np.arange(size - 1), np.arange(1, size)] = np.array(ngrams) == name
        return matrix

    symbols = {parent: np.zeros((len(ngrams), size, size)) for parent, _, _ in rules}
    words = {child: word(child) for _, children, _ in rules for child in children if child not in symbols}
    while True:
        known, better = words | symbols, dict.fromkeys(symbols, 0)
        for parent, children, p in rules:
            better[parent] = better[parent] + p * reduce(np.matmul, map(known.get, children), np.eye(size))
        if all(np.abs(better[name] - symbols[name]).max() < 1e-15 for name in symbols):
            return (word("<s>") @ better[rules[0][0]] @ word("</s>"))[:, 0, -1]
        symbols = better
