"""A corpus's labelled trees, binarised to the left, as flat arrays of their nodes.

A phrase with three or more children keeps its last one, and a hidden node takes the others:
(NP DT JJ NN) becomes (NP (@NP DT JJ) NN).
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Ints, offsets_of, rows_of, take_rows
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import is_punctuation
from scfg_mpi.corpus.tree import ROOT
from scfg_mpi.errors import InputError, counted

REMEDY = (
    "give a treebank, with trees such as (S (NP (PRP I)) (VP (VBP run))); for plain text or unlabelled brackets, "
    "use --model neural"
)


class Kind(IntEnum):
    """What a node stands for. Symbols are numbered in this order."""

    ROOT = 0
    PART = 1  # It holds the first two or more children of a phrase, whose label it has.
    PHRASE = 2
    TAG = 3
    NO_TAG = 4  # It stands over a word that has no tag, and has its parent's label.


class Nodes(NamedTuple):
    """The nodes of many trees, in preorder. So the first child of a node is the next node."""

    kinds: Ints
    labels: Ints  # These are numbers into `names`.
    rights: Ints  # Each is a node's second child, or -1.
    offsets: Ints  # Each is a tree's first node, and the last is the number of nodes.
    names: tuple[str, ...]


class _Phrases(NamedTuple):
    """Phrases in preorder. Their starts and ends count the tokens of all the sentences together."""

    starts: Ints
    ends: Ints
    labels: Ints


def binarized(corpus: Corpus) -> Nodes:
    """Each of the corpus's trees under a root labelled TOP. A sentence that is no labelled tree is refused."""
    names = corpus.text.forms if ROOT in corpus.text.forms else (*corpus.text.forms, ROOT)
    phrases, tags, words = _phrases_and_leaves(corpus, names.index(ROOT))

    # Phrases and tokens, merged into one preorder, are the items of the trees before they are binarised.
    starts = np.append(phrases.starts, np.arange(len(tags)))
    order = np.argsort(starts, kind="stable")
    is_token, labels = order >= len(phrases.starts), np.append(phrases.labels, tags)[order]
    depths = np.cumsum(~is_token) - ~is_token - np.searchsorted(np.sort(phrases.ends), starts[order], "right")
    kinds = np.where(is_token, Kind.TAG, np.where(depths == 0, Kind.ROOT, Kind.PHRASE))
    children, parents = _children_and_parents(depths)
    untagged = np.zeros(len(order), bool)
    untagged[is_token] = _untagged(tags, words, names)
    kinds[untagged] = Kind.NO_TAG
    labels[children[untagged[children]]] = labels[parents[untagged[children]]]

    # An item with n > 2 children is followed by n - 2 parts. Its last child hangs on itself, the one before that on
    # the first part, and so on.
    counts = np.bincount(parents, minlength=len(order))
    first_nodes = offsets_of(np.maximum(counts - 1, 1))
    items = rows_of(first_nodes)
    later_siblings = offsets_of(counts)[parents + 1] - 1 - np.arange(len(children))
    is_right = later_siblings < counts[parents] - 1
    rights = np.full(len(items), -1)
    rights[(first_nodes[parents] + later_siblings)[is_right]] = first_nodes[children[is_right]]
    kinds = np.where(np.diff(items, prepend=-1) == 0, Kind.PART, kinds[items])
    return Nodes(kinds, labels[items], rights, np.append(np.flatnonzero(kinds == Kind.ROOT), len(items)), names)


def _phrases_and_leaves(corpus: Corpus, root: int) -> tuple[_Phrases, Ints, Ints]:
    """The phrases, with a root over each sentence and no X directly over X; and each token's tag and word."""
    text, batch = corpus.text, corpus.text.words.take(corpus.rows)
    labels = _checked_labels(corpus)
    tags = batch.tokens if text.tags is None else take_rows(text.tags, text.words.offsets, corpus.rows)[0]
    dropping = corpus.settings.drop_punctuation
    kept = np.array([not (dropping and is_punctuation(form)) for form in text.forms])[tags]
    moved = offsets_of(kept)
    spans = batch.brackets + batch.offsets[rows_of(batch.bracket_offsets), None]
    table = np.column_stack([moved[spans], labels])
    roots = np.column_stack([moved[batch.offsets[:-1]], moved[batch.offsets[1:]], np.full(len(batch), root)])
    table = np.insert(table, batch.bracket_offsets[:-1], roots, axis=0)
    table = table[table[:, 0] < table[:, 1]]
    table = table[np.append(True, (table[1:] != table[:-1]).any(axis=1))]
    return _Phrases(*table.T), tags[kept], batch.tokens[kept]


def _checked_labels(corpus: Corpus) -> Ints:
    text = corpus.text
    if text.labels is None:
        raise InputError(
            "--model latent refines the labels of trees, and this corpus has none", REMEDY, corpus.place(0)
        )
    labels, offsets = take_rows(text.labels, text.words.bracket_offsets, corpus.rows)
    is_tree = (np.diff(offsets) > 0) | (corpus.lengths == 1)
    is_tree[rows_of(offsets)[labels < 0]] = False
    if len(others := np.flatnonzero(~is_tree)):
        lacking = counted(len(others), "sentence")
        cause = f"--model latent needs a labelled tree for every sentence, and finds none for {lacking}"
        raise InputError(cause, "leave those out, or use --model neural", corpus.place(others[0]))
    return labels


def _children_and_parents(depths: Ints) -> tuple[Ints, Ints]:
    """All items but the roots, with the parent of each. They are sorted by parent, and siblings stay in order."""
    count = len(depths)
    keys = np.sort(depths * count + np.arange(count))
    children = np.flatnonzero(depths)
    parents = keys[np.searchsorted(keys, (depths[children] - 1) * count + children) - 1] % count
    order = np.argsort(parents, kind="stable")
    return children[order], parents[order]


def _untagged(tags: Ints, words: Ints, names: tuple[str, ...]) -> Ints:
    """Which tokens had no tag. The reader makes such a word its own tag, but punctuation often is that in earnest."""
    is_word = np.array([any(map(str.isalnum, name)) and not is_punctuation(name) for name in names])
    is_word[tags[tags != words]] = False
    return is_word[tags]
