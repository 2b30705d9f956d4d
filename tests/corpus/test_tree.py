import nltk
from hypothesis import given
from hypothesis import strategies as st
from reading import saved

from scfg_mpi import Tree, read_trees
from scfg_mpi.corpus.tree import CLOSE

leaves = st.tuples(st.sampled_from("AB"), st.sampled_from(["a", "#", "'", "\\", "<s>", ";"])).map(lambda leaf: [leaf])


def phrases(children):
    return st.lists(children, min_size=1, max_size=3).map(
        lambda parts: [("P", None), *(event for part in parts for event in part), CLOSE]
    )


@given(phrases(st.recursive(leaves, phrases, max_leaves=8)))
def test_a_printed_tree_is_read_back_here_and_by_nltk(tmp_path, events):
    tree = Tree.from_events(events)
    assert list(tree.events()) == events
    for text in (str(tree), tree.pretty()):
        assert read_trees(saved(tmp_path, text)) == [tree]
        assert nltk.Tree.fromstring(text).pos() == list(zip(tree.words, tree.tags, strict=True))


def test_spellings():
    tree = Tree.from_events([("S", None), ("N", None), (None, "f(x)"), ("B", "a b"), CLOSE, (".", "."), CLOSE])
    assert str(tree) == "(S (N f-LRB-x-RRB- (B a\xa0b)) (. .))"
    assert str(tree.without([True, True, False])) == "(S (. .))"
    assert tree.without([False, True, False]).bracketed() == "( f-LRB-x-RRB- . )"
