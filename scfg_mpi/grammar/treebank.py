"""A grammar from a treebank, by counting."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.corpus.tree import CLOSE, ROOT, Tree, is_phrase_label
from scfg_mpi.errors import warn
from scfg_mpi.grammar.lexicon import Lexicon
from scfg_mpi.grammar.model import Terminal
from scfg_mpi.grammar.rules import RuleGrammar

TAG_BACKOFF = 3.0  # A tag in context gets so many extra uses of the plain tag for each different word under it.
# A label is marked with its head's tag if this share of its phrases, and at least so many, begin with their head.
HEADED_SHARE, HEADED_COUNT = 0.6, 100
FRAGMENTS_SHARE = 1e-9  # This is the probability of a mere row of phrases. It is so small that a whole parse wins.


class Symbol(NamedTuple):
    """A treebank's label with the context that it remembers."""

    label: str
    ancestors: tuple[str, ...] = ()
    after: tuple[str, ...] | None = None  # The symbol for the rest of a long rule remembers these earlier siblings.
    is_tag: bool = False
    hidden: bool = False
    head: str = ""  # A phrase such as a VP remembers the tag that it begins with.

    def __str__(self) -> str:
        name = "^".join([self.label + (self.head and f"_{self.head}"), *self.ancestors])
        return "@" * self.hidden + name + ("" if self.after is None else "|" + "|".join(self.after))


Child = Symbol | Terminal
LocalTree = tuple[Symbol, tuple[Child, ...]]
Weights = dict[Symbol, dict[tuple[Child, ...], float]]
START, FRAGMENTS = Symbol(ROOT), Symbol("FRAGMENTS", hidden=True)


class Context(NamedTuple):
    """What a symbol remembers besides its label."""

    ancestors: int
    siblings: int | None  # None keeps long rules whole.
    heads: bool
    heads_were_asked_for: bool = False


def count_grammar(
    trees: Sequence[Tree], lexicon: Lexicon, context: Context, smoothing: bool, tokenization: Tokenization
) -> RuleGrammar:
    """Relative frequencies of rules over symbols such as NP^S, an NP under S, and @NP|DT, an NP's rest after a DT."""
    headed = _head_first_labels(trees) if context.heads else set()
    if context.heads_were_asked_for and not headed:
        warn(f"--heads has no effect: no label has {HEADED_COUNT} phrases that mostly begin with their head")
    found = Counter(local for tree in trees for local in _local_trees(tree, context.ancestors, headed))
    weights: Weights = defaultdict(dict)
    for local, count in found.items():
        for parent, children in _binarized(*local, context):
            weights[parent][children] = weights[parent].get(children, 0) + count
    if smoothing:
        _add_fragments(weights)
    totals = {symbol: sum(rules.values()) for symbol, rules in weights.items()}
    _add_lexicon(weights, lexicon)
    weights = _with_phrases_over_words(weights, totals)
    grammar = _named(weights)
    unknown = lexicon.unknown if lexicon.unknown in grammar.terminals else None
    return replace(grammar, tokenization=replace(tokenization, unknown=unknown))


def _head_first_labels(trees: Sequence[Tree]) -> set[str]:
    """The labels whose phrases mostly begin with a word and go on with a phrase: in English, VP and PP."""
    seen: Counter[str] = Counter()
    head_first: Counter[str] = Counter()
    for tree in trees:
        seen.update(phrase.label for phrase in tree.phrases)
        pairs = pairwise(tree.phrases)
        head_first.update(outer.label for outer, inner in pairs if outer.start + 1 == inner.start < outer.end)
    del head_first[ROOT]
    return {label for label, count in head_first.items() if count >= max(HEADED_SHARE * seen[label], HEADED_COUNT)}


def _local_trees(tree: Tree, ancestors: int, headed: Collection[str]) -> Iterator[LocalTree]:
    """Each node with its children, under a root labelled TOP. A tag remembers its parent at most."""
    events = list(tree.events())
    if events[0] == (ROOT, None) and tree.phrases[0].end == len(tree.words):
        events = events[1:-1]
    stack: list[tuple[Symbol, list[Child]]] = [(START, [])]
    for (label, word), (next_label, next_word) in pairwise([*events, CLOSE]):
        parent, children = stack[-1]
        above = (parent.label, *parent.ancestors)[:ancestors]
        if word is not None and label:
            tag = Symbol(label, above[:1], is_tag=True)
            children.append(tag)
            yield tag, (Terminal(word),)
        elif word is not None:
            children.append(Terminal(word))
        elif label:
            head = next_label if label in headed and next_word is not None else None
            stack.append((Symbol(label, above, head=head or ""), []))
            children.append(stack[-1][0])
        else:
            yield parent, tuple(stack.pop()[1])
    yield START, tuple(stack[0][1])


def _binarized(whole: Symbol, children: tuple[Child, ...], context: Context) -> Iterator[LocalTree]:
    """Split a long rule into binary ones. A symbol for its rest keeps only the ancestors that its children need."""
    parent = whole
    if context.siblings is not None:
        labels = [child.label if isinstance(child, Symbol) else str(child) for child in children]
        for done in range(1, len(children) - 1):
            after = tuple(labels[max(done - context.siblings, 0) : done])
            rest = Symbol(whole.label, whole.ancestors[: max(context.ancestors - 1, 0)], after, hidden=True)
            yield parent, (children[done - 1], rest)
            parent = rest
        children = children[-2:]
    yield parent, children


def _add_fragments(weights: Weights) -> None:
    """Let a sentence be any row of phrases and tags, each in its commonest context, so that every one has a parse."""
    totals = {symbol: sum(rules.values()) for symbol, rules in weights.items() if not symbol.hidden}
    commonest = {(symbol.label, symbol.is_tag): symbol for symbol in sorted(totals, key=totals.__getitem__)}
    for symbol in commonest.values():
        if symbol.label != ROOT:
            weights[FRAGMENTS] |= {(symbol, FRAGMENTS): totals[symbol], (symbol,): totals[symbol]}
    if FRAGMENTS in weights:
        weights[START][FRAGMENTS,] = FRAGMENTS_SHARE * totals[START]


def _add_lexicon(weights: Weights, lexicon: Lexicon) -> None:
    """A tag in context keeps the words that it was seen over, and reaches all others through the plain tag, @NN."""
    for tag in [symbol for symbol in weights if symbol.is_tag and symbol.label in lexicon.words]:
        plain = tag._replace(ancestors=(), hidden=bool(tag.ancestors))
        if plain == tag or plain not in weights:
            weights[plain] = {(Terminal(word),): weight for word, weight in lexicon.words[tag.label].items()}
        if plain.hidden:
            seen = {} if lexicon.adapted else {word: n for word, n in weights[tag].items() if word in weights[plain]}
            weights[tag] = seen | {(plain,): TAG_BACKOFF * len(weights[tag])}


def _with_phrases_over_words(weights: Weights, totals: dict[Symbol, float]) -> Weights:
    """Make one symbol of a phrase's label that also stands right over words, as in (NP dogs) and (NP the dog).

    `totals` has the number of times that each symbol was seen. It sets the share that the words get.
    """
    tags = [symbol for symbol in totals if symbol.is_tag and is_phrase_label(symbol.label)]
    phrase_of = {tag: phrase for tag in tags if (phrase := tag._replace(is_tag=False)) in weights}
    if not phrase_of:
        return weights
    merged: Weights = defaultdict(lambda: defaultdict(float))
    for symbol, rules in weights.items():
        scale = totals[symbol] / sum(rules.values()) if symbol in phrase_of else 1
        for children, weight in rules.items():
            renamed = tuple(phrase_of.get(child, child) if isinstance(child, Symbol) else child for child in children)
            merged[phrase_of.get(symbol, symbol)][renamed] += scale * weight
    return merged


def _named(weights: Weights) -> RuleGrammar:
    """The normalised grammar, with a name of its own for each symbol, and the label that trees show for it."""
    names: dict[Symbol, str] = {}
    labels: dict[str, str] = {}
    for symbol in weights:
        name = str(symbol)
        while name in labels:  # A label may name both a tag and a phrase, or may itself contain ^ or @.
            name += "'"
        names[symbol], labels[name] = name, "" if symbol.hidden else symbol.label
    rules = (
        (names[parent], [names[child] if isinstance(child, Symbol) else child for child in children], weight)
        for parent, own in weights.items()
        for children, weight in own.items()
    )
    grammar = RuleGrammar.from_named_rules(rules, names[START]).normalized()
    return replace(grammar, labels=tuple(labels[name] for name in grammar.symbols))
