import math

import numpy as np
import pytest
from treebanks import TREES, sentences, trained, treebank

import scfg_mpi
from scfg_mpi import InputError
from scfg_mpi.grammar.latent.base import base_trees, distinct_rows
from scfg_mpi.grammar.latent.trees import binarized


def local_trees(text, **reading):
    """Each node of the binarised trees with its children, in preorder."""
    trees = base_trees(binarized(treebank(text, **reading)))
    return [" ".join(trees.symbols[symbol] for symbol in node if symbol >= 0) for node in trees.nodes.tolist()]


def test_long_rules_are_binarised_to_the_left_under_a_root():
    found = local_trees("(NP-SBJ (D a) (AP (A b)) (A c) (N d))\n(ROOT (N e) (N f) (N g))")
    assert found[:9] == ["TOP NP", "NP @NP N", "@NP @NP A", "@NP D AP", "D", "AP A", "A", "A", "N"]
    assert found[9:] == ["TOP @TOP N", "@TOP N N", "N", "N", "N"]


def test_a_phrase_directly_over_its_own_label_is_one_with_it():
    assert local_trees("( (NP (NP (NP (D a) (N b)) (-NONE- *))) )") == ["TOP NP", "NP D N", "D", "N"]


def test_the_rarer_rule_of_a_unary_cycle_gets_a_symbol_of_its_own():
    found = local_trees("(S (NP (N a)))\n(S (NP (N a)))\n(NP (S (N a) (N a)))")
    assert found[-5:] == ["TOP NP'", "NP' S", "S N N", "N", "N"]


def test_a_label_may_be_a_tag_too_and_a_word_may_have_no_tag():
    found = local_trees("(S (NP (NP she) (, ,)) sleeps)\n(S (NP it) (V runs))")
    assert found[:6] == ["TOP S", "S NP' @S", "NP' NP ,", "NP", ",", "@S"]


def test_dropped_punctuation_takes_its_phrases_with_it():
    found = local_trees("(S (S (N a) (V b)) (PRN (, ,)) (. .))", drop_punctuation=True)
    assert found == ["TOP S", "S N V", "N", "V"]


def test_rows_too_wide_for_one_key_are_still_sorted():
    table = np.array([[1 << 40, 5, 1 << 40], [0, 1 << 40, -1], [1 << 40, 5, 0], [0, 1 << 40, -1]])
    rows, places = distinct_rows(table)
    assert (rows.tolist(), places.tolist()) == (table[[1, 2, 0]].tolist(), [2, 0, 1, 0])


def test_no_cycles_gives_relative_frequencies():
    corpus = treebank("(S (N a) (V b))\n(S (N a) (V b))\n(S (N a) (N a) (V b))\n(S (V b))", tokens="tags")
    result = scfg_mpi.train(corpus, model="latent", cycles=0)
    assert result.log_likelihood == pytest.approx(2 * math.log(1 / 2) + 2 * math.log(1 / 4), abs=1e-7)


@pytest.mark.parametrize("reading", [{}, {"tokens": "tags"}, {"lowercase": True}, {"drop_punctuation": True}])
def test_a_lone_tree_is_parsed_back_in_its_own_labels(reading):
    tree = "(S (NP (D The) (A old) (A grey) (N duck)) (VP (V sees) (NP' (NP her))) (. .))"
    corpus = treebank(tree, **reading)
    (found,) = scfg_mpi.parse(trained(corpus), corpus)
    dropped = "(TOP " + tree.replace(" (. .))", ") (. .)") + ")"
    assert str(found) == (dropped if "drop_punctuation" in reading else f"(TOP {tree})")


def test_min_count_gives_rare_words_over_to_their_classes():
    result = scfg_mpi.train(treebank(min_count=2), model="latent", cycles=1, iterations=2)
    assert result.unparsed == 0
    assert "old" not in result.grammar.terminals
    assert "duck" in result.grammar.terminals


@pytest.mark.parametrize(
    "corpus",
    [
        lambda: sentences("a b"),
        lambda: treebank("( ( a b ) c )\n", format="brackets"),
        lambda: treebank(brackets=False),
    ],
)
def test_a_corpus_with_no_labelled_trees_is_refused_with_the_remedy(corpus):
    with pytest.raises(InputError, match=r"this corpus has none.*give a treebank"):
        trained(corpus())


def test_raw_text_beside_a_treebank_is_refused_by_its_place(tmp_path):
    (tmp_path / "a.mrg").write_text(TREES)
    (tmp_path / "b.txt").write_text("she saw her\n")
    with pytest.raises(InputError, match=r"b\.txt:1.*none for 1 sentence"):
        trained(scfg_mpi.read_corpus([tmp_path / "a.mrg", tmp_path / "b.txt"]))
