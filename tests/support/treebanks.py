"""A tiny, ambiguous treebank with long rules and a cycle of unary rules, and latent grammars trained on it."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import scfg_mpi

TREES = """\
(S (NP (PRP she)) (VP (V saw) (NP (D the) (A old) (N duck))) (. .))
(S (NP (D the) (N duck)) (VP (V saw) (NP (PRP her))) (. .))
(S (NP (PRP she)) (VP (V saw) (S (NP (PRP her)) (VP (V duck)))) (. .))
(S (NP (PRP she)) (VP (V saw) (NP (D her) (N duck))) (. .))
(S (NP (NP (D the) (N saw)) (PP (P with) (NP (N teeth)))) (VP (V does) (R n't) (VP (V cut))) (. .))
(S (NP (S (VP (V duck)))) (VP (V cut) (NP (N teeth)) (PP (P with) (NP (D the) (N saw)))))
(S (NP (N teeth)))
(S (NP (D the) (N duck)))
"""


def treebank(text=TREES, **reading):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "trees.mrg").write_text(text, encoding="utf-8")
        return scfg_mpi.read_corpus(path, **reading)


def trained(corpus, **options):
    return scfg_mpi.train(corpus, **{"model": "latent", "threads": 1, "iterations": 3, **options}).grammar


@cache
def rough_grammar(seed, cycles=2):
    """A grammar whose subsymbols differ widely, and which has no rule so improbable that a tolerance would hide it."""
    model = trained(treebank(), cycles=cycles, seed=seed)
    return model.reestimated(model.parameters**0.2 * np.random.default_rng(seed).random(len(model.parameters)))


def sentences(*lines, brackets=None):
    return scfg_mpi.Corpus.from_sentences(lines, brackets=brackets)
