from itertools import groupby, pairwise
from xml.etree import ElementTree

from places import DATA

import scfg_mpi
from scfg_mpi import Tree
from scfg_mpi.corpus.drawing import LETTER_WIDTH
from scfg_mpi.corpus.tree import CLOSE


def drawn(tree):
    """The picture's width, its count of branches, and (text, x, y) for each node."""
    root = ElementTree.fromstring(tree._repr_svg_())
    nodes = [(text.text, int(text.get("x")), int(text.get("y"))) for text in root.findall("{*}text")]
    return int(root.get("width")), root.find("{*}path").get("d").count("M"), nodes


def test_a_label_stands_over_the_middle_of_its_children():
    _, branches, nodes = drawn(Tree.from_events([("S", None), ("N", "dogs"), (None, "bark"), CLOSE]))
    x, y = ({node[0]: node[axis] for node in nodes} for axis in (1, 2))
    assert (branches, list(x)) == (3, ["S", "N", "dogs", "bark"])
    assert x["dogs"] == x["N"] < x["S"] == (x["N"] + x["bark"]) / 2
    assert y["S"] < y["N"] == y["bark"] < y["dogs"]


def test_nodes_never_overlap_nor_leave_the_picture():
    wide = [("S", None), ("A_VERY_LONG_LABEL", "a"), ("EMPTY", None), CLOSE, ("ANOTHER_LONG_ONE", "b"), CLOSE]
    for tree in [Tree.from_events(wide), *scfg_mpi.read_trees(DATA / "english.trees")]:
        width, branches, nodes = drawn(tree)
        assert branches == len(nodes) - 1
        for _, level in groupby(sorted(nodes, key=lambda node: node[2]), lambda node: node[2]):
            edges = [x + side * LETTER_WIDTH * len(text) / 2 for text, x, _ in level for side in (-1, 1)]
            assert all(left < right for left, right in pairwise([0, *edges, width]))


def test_words_stay_text():
    _, _, nodes = drawn(Tree.from_events([("<b>", None), (None, "</svg>&amp;"), (None, "語\x01"), CLOSE]))
    assert [text for text, _, _ in nodes] == ["<b>", "</svg>&amp;", "語␁"]


def test_a_tree_deeper_than_pythons_stack():
    assert drawn(Tree.from_events([("S", None)] * 1200 + [("A", "a")] + [CLOSE] * 1200))[1] == 1201
