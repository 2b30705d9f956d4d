"""A decoder's steps and a sentence's own words, joined into a tree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from scfg_mpi.corpus.corpus import Leaf
from scfg_mpi.corpus.tree import CLOSE, Event, Tree
from scfg_mpi.grammar.equations import expected_uses
from scfg_mpi.grammar.model import Model
from scfg_mpi.parsing.decoder import Steps

NO_PARSE = "NOPARSE"


def tree_of(steps: Steps, leaves: Sequence[Leaf], tagged: bool) -> Tree:
    """With `tagged` the model's terminals are the leaves' tags. Dropped punctuation returns, as high as it can."""
    return Tree.from_events(_events(steps, leaves, tagged))


def flat_tree(leaves: Sequence[Leaf], guesses: Sequence[str], tagged: bool) -> Tree:
    """The mark of a sentence with no parse. `guesses` has a tag for each leaf that was kept."""
    steps: Steps = [NO_PARSE]
    for leaf, guess in zip((leaf for leaf in leaves if leaf.kept), guesses, strict=True):
        steps += [None] if tagged and leaf.tag else [guess, None, ""]
    return tree_of([*steps, ""], leaves, tagged)


def likeliest_tags(model: Model) -> list[str]:
    """For each terminal the label that emits it most often, and last X, for a word that the model lacks."""
    grammar = model.as_rules()
    rules, labels = grammar.binary_rules(), grammar.labels or grammar.symbols
    uses = expected_uses(rules)
    rules = rules.take(rules.is_lexical & ~rules.hidden[rules.parent])
    tags = ["X"] * (len(model.terminals) + 1)
    for rule in np.argsort(rules.weight * (1 if uses is None else uses[rules.parent]), kind="stable").tolist():
        tags[rules.terminal[rule]] = labels[rules.parent[rule]]
    return tags


def _events(steps: Steps, leaves: Sequence[Leaf], tagged: bool) -> Iterator[Event]:
    at = 0
    for i, step in enumerate(steps):
        if i and (step != "" or i == len(steps) - 1):
            while at < len(leaves) and not leaves[at].kept:
                yield leaves[at].tag or "PUNCT", leaves[at].word
                at += 1
        if step is None:
            word, tag, _ = leaves[at]
            at += 1
            alone_under_its_tag = steps[i - 1] == tag and steps[i + 1] == ""
            yield tag if tagged and not alone_under_its_tag else None, word
        else:
            yield (step, None) if step else CLOSE
