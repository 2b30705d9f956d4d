"""A decoder's steps and a sentence's own words, joined into a tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from operator import itemgetter

import numpy as np

from scfg_mpi.chart.decoder import Steps
from scfg_mpi.corpus.corpus import Leaf
from scfg_mpi.corpus.tree import Phrase, Tree, penn_leaf, penn_name
from scfg_mpi.grammar.equations import expected_uses
from scfg_mpi.grammar.model import Model

NO_PARSE = "NOPARSE"


class Leaves:
    """One sentence as the user wrote it, which may have more than the model saw: tags, and dropped punctuation."""

    def __init__(self, leaves: Sequence[Leaf], tagged: bool) -> None:
        """With `tagged`, the model's terminals are the leaves' tags."""
        self.leaves = leaves
        self.words = tuple(leaf.word for leaf in leaves)
        self.tags = tuple(leaf.tag if tagged else None for leaf in leaves)
        self._all_kept, self._tag_set = all(leaf.kept for leaf in leaves), set(filter(None, self.tags))

    def tree(self, steps: Steps) -> Tree:
        """The tree over these leaves. A label that stands over one bare word is that word's tag."""
        if self._fit(steps):
            return _tree_of(steps, self.words, list(self.tags))
        return _tree_of(self._with_tags_and_punctuation(steps), self.words, [None] * len(self.words))

    def line(self, steps: Steps) -> str:
        """This is `str(self.tree(steps))`, but mostly takes a tenth of the time, which counts in a k-best list."""
        if self._fit(steps):
            return "".join(itemgetter(*steps)(_STEP_TEXTS))[1:] % self._written_leaves
        return str(self.tree(steps))

    def flat_tree(self, guesses: Sequence[str]) -> Tree:
        """The mark of a sentence with no parse. `guesses` has a tag for each leaf that the model saw."""
        steps: Steps = [NO_PARSE]
        kept_tags = (tag for tag, leaf in zip(self.tags, self.leaves, strict=True) if leaf.kept)
        for tag, guess in zip(kept_tags, guesses, strict=True):
            steps += [None] if tag else [guess, None, ""]
        return self.tree([*steps, ""])

    @cached_property
    def _written_leaves(self) -> tuple[str, ...]:
        return tuple(map(penn_leaf, self.tags, self.words))

    def _fit(self, steps: Steps) -> bool:
        """Whether each word of the steps can simply take the next leaf: none was dropped, and no label is a tag."""
        return self._all_kept and (not self._tag_set or self._tag_set.isdisjoint(steps))

    def _with_tags_and_punctuation(self, steps: Steps) -> Iterator[str | None]:
        """Dropped punctuation returns as high in the tree as it can: after phrases close, and before others open."""
        leaves, at, last = self.leaves, 0, len(steps) - 1
        for i, step in enumerate(steps):
            if i and (step != "" or i == last):
                while at < len(leaves) and not leaves[at].kept:
                    yield from (leaves[at].tag or "PUNCT", None, "")
                    at += 1
            if step is not None:
                yield step
                continue
            tag = self.tags[at]
            at += 1
            already_under_its_tag = steps[i - 1] == tag and steps[i + 1] == ""
            yield from (tag, None, "") if tag and not already_under_its_tag else (None,)


def _tree_of(steps: Iterable[str | None], words: tuple[str, ...], tags: list[str | None]) -> Tree:
    """A word that has no tag yet takes for one a label that stands over it alone."""
    phrases: list[Phrase | None] = []
    opened: list[tuple[str, int, int]] = []  # These are the label, start and place of each unclosed phrase.
    at = 0
    for step in steps:
        if step:
            opened.append((step, at, len(phrases)))
            phrases.append(None)
        elif step is None:
            at += 1
        else:
            label, start, place = opened.pop()
            if start + 1 == at and tags[start] is None and place + 1 == len(phrases):
                tags[start] = label
                phrases.pop()
            else:
                phrases[place] = Phrase(label, start, at, len(opened))
    return Tree(words, tuple(tags), tuple(filter(None, phrases)))


class _StepTexts(dict[str | None, str]):
    """What each step adds to a line, as a template for the operator % with a place for each word."""

    def __missing__(self, label: str) -> str:
        return self.setdefault(label, " (" + penn_name(label).replace("%", "%%"))


_STEP_TEXTS = _StepTexts({None: " %s", "": ")"})


class Parse:
    """One of a sentence's likeliest trees. `str(parse)` is the tree in one line, as `str(parse.tree)` is."""

    def __init__(self, log_probability: float, steps: Steps, leaves: Leaves) -> None:
        self.log_probability = log_probability  # This is that of the derivation, words and all.
        self._steps, self._leaves = steps, leaves

    @cached_property
    def tree(self) -> Tree:
        """The tree itself, which is built when it is first asked for."""
        return self._leaves.tree(self._steps)

    def __str__(self) -> str:
        return self._leaves.line(self._steps)

    def __repr__(self) -> str:
        return f"Parse({self.log_probability:.6g}, {self})"


def likeliest_tags(model: Model) -> list[str]:
    """For each terminal, the label that emits it most often. The last is X, for a word that the model lacks."""
    grammar = model.as_rules()
    rules, labels = grammar.binary_rules(), grammar.labels or grammar.symbols
    uses = expected_uses(rules)
    rules = rules.take(rules.is_lexical & ~rules.hidden[rules.parent])
    tags = ["X"] * (len(model.terminals) + 1)
    for rule in np.argsort(rules.weight * (1 if uses is None else uses[rules.parent]), kind="stable").tolist():
        tags[rules.terminal[rule]] = labels[rules.parent[rule]]
    return tags
