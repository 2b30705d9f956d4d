"""A grammar from a treebank, by counting."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.corpus.tree import ROOT, Tree
from scfg_mpi.grammar.lexicon import Lexicon
from scfg_mpi.grammar.model import Terminal
from scfg_mpi.grammar.rules import RuleGrammar


class Symbol(NamedTuple):
    label: str
    ancestors: tuple[str, ...] = ()
    after: tuple[str, ...] | None = None  # for the hidden rest of a long rule, the siblings just before it
    is_tag: bool = False

    def __str__(self) -> str:
        name = "^".join([self.label, *self.ancestors])
        return name if self.after is None else "@" + "|".join([name, *self.after])


Child = Symbol | Terminal
Local = tuple[Symbol, tuple[Child, ...]]


def count_grammar(
    trees: Sequence[Tree], lexicon: Lexicon, ancestors: int, siblings: int | None, tokenization: Tokenization
) -> RuleGrammar:
    """Relative frequencies of rules over symbols such as NP^S, an NP under S, and @NP^S|DT, its rest after a DT.

    With `siblings` None, long rules stay whole.
    """
    counts: Counter[Local] = Counter()
    emitted: dict[Symbol, Counter[str]] = {}
    for tree in trees:
        for parent, children in _local_trees(tree, ancestors):
            if parent.is_tag:
                emitted.setdefault(parent, Counter())[str(children[0])] += 1
            else:
                counts.update(_binarized(parent, children, siblings))
    rules: list[tuple[Symbol, tuple[Child, ...], float]] = [(*local, count) for local, count in counts.items()]
    for tag, seen in emitted.items():
        rules += [(tag, (Terminal(word),), weight) for word, weight in lexicon.under(tag.label, seen).items()]

    names: dict[Symbol, str] = {}
    labels: dict[str, str] = {}
    for symbol in dict.fromkeys(parent for parent, _, _ in rules):
        name = str(symbol)
        while name in labels:  # a label that is both a tag and a phrase's, or that holds our marks
            name += "'"
        names[symbol], labels[name] = name, symbol.label if symbol.after is None else ""
    named = [(names[p], [names[c] if isinstance(c, Symbol) else c for c in children], w) for p, children, w in rules]
    grammar = RuleGrammar._of_named(named, names[Symbol(ROOT)])._normalized()
    unknown = lexicon.unknown if lexicon.unknown in grammar.terminals else None
    return replace(
        grammar, labels=tuple(labels[s] for s in grammar.symbols), tokenization=replace(tokenization, unknown=unknown)
    )


def _local_trees(tree: Tree, ancestors: int) -> Iterator[Local]:
    """Each node with its children, under a root labelled TOP. A tag remembers its parent at most."""
    events = list(tree.events())
    if events[0] == (ROOT, None):
        events = events[1:-1]
    stack: list[tuple[Symbol, list[Child]]] = [(Symbol(ROOT), [])]
    for label, word in events:
        parent, children = stack[-1]
        above = (parent.label, *parent.ancestors)[:ancestors]
        if word is not None and label:
            tag = Symbol(label, above[:1], is_tag=True)
            children.append(tag)
            yield tag, (Terminal(word),)
        elif word is not None:
            children.append(Terminal(word))
        elif label:
            stack.append((Symbol(label, above), []))
            children.append(stack[-1][0])
        else:
            yield parent, tuple(stack.pop()[1])
    yield stack[0][0], tuple(stack[0][1])


def _binarized(parent: Symbol, children: tuple[Child, ...], siblings: int | None) -> Iterator[Local]:
    if siblings is not None:
        labels = [child.label if isinstance(child, Symbol) else str(child) for child in children]
        for done in range(1, len(children) - 1):
            rest = parent._replace(after=tuple(labels[max(done - siblings, 0) : done]))
            yield parent, (children[done - 1], rest)
            parent = rest
        children = children[-2:]
    yield parent, children
