"""Small random models of every released family, and a decoder's results in the terms of `enumeration`."""

import enumeration
import numpy as np
import pytest

from scfg_mpi import Corpus, DenseGrammar, Hmm, IdlpGrammar, RuleGrammar

WORDS = ("a", "b")
FAMILIES = ("rules", "binary rules", "dense", "preterminals", "idlp", "hmm")


def random_model(family, seed):
    rng = np.random.default_rng(seed)
    if family in ("dense", "preterminals"):
        return DenseGrammar.uniform(WORDS, {"nonterminals": 2, "preterminals": 2 * (family != "dense")}).randomized(rng)
    if family == "hmm":
        return Hmm.uniform(WORDS, {"states": 2}).randomized(rng)
    free = family == "rules"
    rules = enumeration.random_grammar(seed, symbols=3, unary=family != "binary rules", empty=free, long=free)
    return (
        IdlpGrammar.from_grammar(RuleGrammar.from_rules(rules)) if family == "idlp" else RuleGrammar.from_rules(rules)
    )


def plain_rules(model):
    """The model's rules as the oracle takes them."""
    return [(parent, tuple(map(str, children)), p) for parent, children, p in model.rules()]


def batch_of(model, sentences, brackets=()):
    corpus = Corpus.from_sentences(sentences, brackets=[[b for b in brackets if b[1] <= len(s)] for s in sentences])
    return corpus.encoded(model.terminals)[0]


def nested(steps, sentence):
    """A decoder's tree as the oracle's tuples."""
    words, stack = iter(sentence), [[]]
    for step in steps:
        if step:
            stack.append([step])
        else:
            child = next(words) if step is None else tuple(stack.pop())
            stack[-1].append(child)
    ((tree,),) = stack
    assert next(words, None) is None
    return tree


def by_label(posteriors):
    """Each (label, start, end) with its posterior."""
    table = posteriors.array()
    return {(posteriors.labels[i], start, end): table[start, end, i] for start, end, i in np.argwhere(table).tolist()}


def assert_same_posteriors(found, wanted):
    keys = sorted({*found, *wanted})
    assert [found.get(key, 0) for key in keys] == pytest.approx([wanted.get(key, 0) for key in keys], abs=1e-8)
