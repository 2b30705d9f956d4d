"""NLTK prints random trees and grammars in each way that it offers, and we read each back equal."""

import io
import pprint
import random

import nltk
import pytest
from reading import refused, saved

import scfg_mpi
from scfg_mpi import Terminal

PHRASES = ["S", "NP", "VP", "PP", "SBAR", "ADJP", "WHNP", "QP", "PRN"]
WORDS = {
    "NN": ["heron", "café", "1\\/2", "x|y", "S", "NP", "->", "a_b", "it's\"so"],
    "VBD": ["caught", "left"],
    "PRP$": ["its"],
    "WP$": ["whose"],
    "CD": ["3", "0", "0.5", "1,000"],
    "POS": ["'s", "'"],
    "SYM": ["*", "|", "%", "&", "+", "="],
    "-LRB-": ["-LRB-"],
    "-RRB-": ["-RRB-"],
    ":": [";", ":", "--"],
    "''": ["''", '"'],
    **{tag: [tag] for tag in ("``", '"', "#", "$", ",", ".")},
}
SEEDS = range(8)


def random_trees(seed):
    rng = random.Random(seed)

    def node(depth):
        if depth > 3 or rng.random() < 0.25 * depth:
            tag = rng.choice(list(WORDS))
            return nltk.Tree(tag, [rng.choice(WORDS[tag])])
        return nltk.Tree(rng.choice(PHRASES), [node(depth + 1) for _ in range(rng.randint(1, 4))])

    return [nltk.Tree("S", [node(1) for _ in range(rng.randint(3, 5))]) for _ in range(rng.choice([1, 3, 10]))]


def binarised(trees, collapse=None, **markov):
    copies = [tree.copy(deep=True) for tree in trees]
    for tree in copies:
        if collapse is not None:
            tree.collapse_unary(collapsePOS=collapse)
        tree.chomsky_normal_form(**markov)
    return copies


FORMS = {
    "as they are": lambda trees: trees,
    "binarised": binarised,
    "to the left, with parents": lambda trees: binarised(trees, factor="left", horzMarkov=1, vertMarkov=2),
    "with chains joined": lambda trees: binarised(trees, collapse=False, horzMarkov=2),
    "with tags joined too": lambda trees: binarised(trees, collapse=True, horzMarkov=0, vertMarkov=1),
}


def each(show):
    return lambda trees: "".join(f"{show(tree)}\n" for tree in trees)


def with_probabilities(tree):
    if isinstance(tree, str):
        return tree
    return nltk.ProbabilisticTree(tree.label(), list(map(with_probabilities, tree)), prob=1e-5)


TREE_PRINTERS = {
    "str": each(str),
    "on one line": each(lambda tree: tree.pformat(margin=10**6)),
    "narrow": each(lambda tree: tree.pformat(margin=10)),
    "quoted": each(lambda tree: tree.pformat(quotes=True)),
    "with colons": each(lambda tree: tree.pformat(nodesep=":")),
    "in square brackets": each(lambda tree: tree.pformat(parens="[]")),
    "for LaTeX": each(nltk.Tree.pformat_latex_qtree),
    "repr": each(repr),
    "repr with parents": each(lambda tree: repr(nltk.ParentedTree.convert(tree))),
    "str with a probability": each(with_probabilities),
    "repr with probabilities": each(lambda tree: repr(with_probabilities(tree))),
    "a list": repr,
    "a list over lines": pprint.pformat,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("printer", TREE_PRINTERS)
def test_trees(tmp_path, printer, form):
    for seed in SEEDS:
        trees = random_trees(seed)
        path = saved(tmp_path, TREE_PRINTERS[printer](FORMS[form](trees)))
        assert [nltk.Tree.fromstring(str(tree)) for tree in scfg_mpi.read_trees(path)] == trees, seed
        assert list(scfg_mpi.read_corpus(path)) == [tree.leaves() for tree in trees], seed


def test_chunks_with_tagged_words(tmp_path):
    chunks = nltk.Tree("S", [nltk.Tree("NP", [("the", "DT"), ("heron", "NN")]), ("left", "VBD"), (".", ".")])
    for text in (str(chunks), repr(chunks)):
        assert list(map(str, scfg_mpi.read_trees(saved(tmp_path, text)))) == [
            "(S (NP (DT the) (NN heron)) (VBD left) (. .))"
        ]


@pytest.mark.parametrize("unicodelines", [False, True])
def test_a_drawing_is_named(tmp_path, unicodelines):
    for seed in SEEDS:
        random_trees(seed)[0].pretty_print(stream=(drawing := io.StringIO()), unicodelines=unicodelines)
        with refused("a drawing of trees", "print(tree)"):
            scfg_mpi.read_corpus(saved(tmp_path, drawing.getvalue()))


GRAMMAR_PRINTERS = {
    "str": str,
    "a production a line": lambda grammar: "\n".join(map(str, grammar.productions())),
    "a list": lambda grammar: repr(grammar.productions()),
    "a list over lines": lambda grammar: pprint.pformat(grammar.productions()),
}


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("printer", GRAMMAR_PRINTERS)
def test_grammars(tmp_path, printer, form, weighted):
    for seed in SEEDS:
        productions = [rule for tree in FORMS[form](random_trees(seed)) for rule in tree.productions()]
        theirs = nltk.induce_pcfg(productions[0].lhs(), productions)
        if not weighted:
            theirs = nltk.CFG(theirs.start(), list(dict.fromkeys(productions)))
        name = ("input", "g.pcfg", "g.txt")[seed % 3]
        ours = scfg_mpi.load(saved(tmp_path, GRAMMAR_PRINTERS[printer](theirs), name))
        found = {
            (parent, *(c if isinstance(c, Terminal) else nltk.Nonterminal(c) for c in children)): probability
            for parent, children, probability in ours.rules()
        }
        expected = {
            (str(rule.lhs()), *rule.rhs()): rule.prob() if weighted else 1 / len(theirs.productions(rule.lhs()))
            for rule in theirs.productions()
        }
        assert (ours.symbols[0], found) == (str(theirs.start()), pytest.approx(expected, rel=1e-5)), seed


def test_a_backslash_stays_in_a_grammar_that_was_written_for_nltk_to_read(tmp_path):
    for text in (r"S -> '1\/2'", "%start S\n" + r"S -> 'a\\b'", r"S -> 'a\\b' | 'c'", r"S -> '\n'", r"S -> '\'"):
        words = {word for rule in nltk.CFG.fromstring(text).productions() for word in rule.rhs()}
        assert set(scfg_mpi.load(saved(tmp_path, text)).terminals) == words
