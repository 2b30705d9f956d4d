"""Exact expected counts of n-grams under a grammar (after Stolcke and Segal 1994).

An n-gram lies across exactly one split of a tree: its first words end the left child, and the
rest begin the right child. So its count is a sum, over rules and cuts, of the rule's expected
uses times a suffix probability times a prefix probability. Those of a string follow from those
of its shorter parts, through three closures that are computed once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from scfg_mpi import limits
from scfg_mpi.arrays import Floats, Ints, offsets_of, sum_by
from scfg_mpi.chart.binary import NONE, BinaryRules
from scfg_mpi.chart.closure import star
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.equations import expected_uses
from scfg_mpi.grammar.model import Model
from scfg_mpi.language.ngram_table import NgramTable, largest
from scfg_mpi.language.proper import Proper, proper, with_marks

# A symbol has three probabilities for a string: that it derives just that string, that it derives one which begins with
# it, and that it derives one which ends with it.
INSIDE, PREFIX, SUFFIX = range(3)
# These are the memory for an n-gram, and for its three probabilities under one symbol.
ENTRY_BYTES, VECTOR_BYTES = 150, 32
BLOCK = 1 << 22  # A temporary array holds about this many numbers at most.


@dataclass
class _Order:
    """The n-grams of one order.

    `head` has each one's place in the order below once its last word is taken off, and `tail` once its first is.
    """

    grams: Ints
    counts: Floats
    head: Ints
    tail: Ints
    # Once a higher order needs them all, each of the three probabilities is kept here, by n-gram and symbol.
    vectors: dict[int, Floats] = field(default_factory=dict)


def expected_ngrams(model: Model, order: int, cutoff: float, most: int | None) -> NgramTable:
    """A sentence's expected n-grams, up to this order. Above order 1, each keeps the `most` that reach `cutoff`."""
    counter = _NgramCounter(_with_sentence_marks(proper(model, "expected counts of n-grams", finite=True)))
    if order > 2:  # The higher orders keep three vectors for each word.
        what = f"n-grams of order {order} over {len(counter.orders[0].counts):,} words and {counter.size:,} symbols"
        needed = VECTOR_BYTES * counter.size * len(counter.orders[0].counts)
        limits.require_memory(needed, f"counting {what}", "use --order 2, or a model with a higher --min-count")
    for _ in range(1, order):
        counter.extend(cutoff, most, order)
    words = with_marks(model.terminals)
    return NgramTable.from_counts(
        words, [level.grams for level in counter.orders], [level.counts for level in counter.orders]
    )


def _with_sentence_marks(grammar: Proper) -> BinaryRules:
    """The grammar under TOP -> <s> REST | <s> </s> and REST -> start </s>. The marks are its last two terminals."""
    rules, empty = grammar
    top, rest, begin, end, start = range(5)
    added = [(top, begin, rest, NONE), (top, begin, end, NONE), (rest, start, end, NONE)]
    added += [(begin, NONE, NONE, rules.vocabulary), (end, NONE, NONE, rules.vocabulary + 1)]
    shifted = [np.where(side >= 0, side + start, NONE) for side in (rules.parent, rules.left, rules.right)]
    parent, left, right, terminal = np.hstack([np.array(added).T, np.array([*shifted, rules.terminal])])
    return replace(
        rules,
        hidden=np.zeros(rules.size + start, bool),
        vocabulary=rules.vocabulary + 2,
        parent=parent,
        left=left,
        right=right,
        terminal=terminal,
        weight=np.append([1 - empty, empty, 1, 1, 1], rules.weight),
    )


class _NgramCounter:
    """Counts the words of a grammar at once, and then each higher order from the one below."""

    def __init__(self, rules: BinaryRules) -> None:
        uses, self.size = expected_uses(rules), rules.size
        assert uses is not None
        binary, lexical, unary = (
            rules.take(rules.is_binary),
            rules.take(rules.is_lexical),
            rules.weight * rules.is_unary,
        )
        # For INSIDE, PREFIX and SUFFIX, these sum the chains of only children, of first children and of last children.
        self.closures = [star(rules.matrix(*sides)) for sides in ((unary, 0), (rules.weight, 0), (unary, rules.weight))]
        pairs, same = np.unique(binary.left.astype(np.int64) * self.size + binary.right, return_inverse=True)
        self.left, self.right = np.divmod(pairs, self.size)
        # These are the binary rules, by parent and pair of children.
        self.pair_rules = csr_array((binary.weight, (binary.parent, same)), (self.size, len(pairs)))
        self.left_children, rows = np.unique(binary.left, return_inverse=True)
        # This is how often a sentence has each left child beside each right child, on average.
        self.rule_uses = csr_array(
            (uses[binary.parent] * binary.weight, (rows, binary.right)), (len(self.left_children), self.size)
        )
        counts = sum_by(lexical.terminal, uses[lexical.parent] * lexical.weight, rules.vocabulary)
        words = np.flatnonzero(counts > 0)
        self.emissions = csr_array((lexical.weight, (lexical.terminal, lexical.parent)), (rules.vocabulary, self.size))[
            words
        ]
        self.orders = [_Order(words[:, None].astype(np.int32), counts[words], words * 0, words * 0)]

    def extend(self, cutoff: float, most: int | None, final_order: int) -> None:
        """Add the next order. Its candidates join two listed n-grams that overlap in all but their outer words."""
        k, last = len(self.orders), self.orders[-1]
        frequent = np.flatnonzero(last.counts >= cutoff)
        sides = [
            _by_group(frequent, middle[frequent], 1 + max(last.head.max(initial=0), last.tail.max(initial=0)))
            for middle in (last.tail, last.head)
        ]
        self._require_memory(sum(len(a) * len(b) for a, b in zip(*sides, strict=True)), cutoff, most, final_order)
        if k > 1:
            rows = np.arange(len(self.orders[-2].counts))
            self.orders[-2].vectors = {kind: self._vectors(kind, k - 1, rows) for kind in (INSIDE, PREFIX, SUFFIX)}
        found: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        held = 0
        for firsts, seconds in zip(*sides, strict=True):
            for block, counts in self._join(k, firsts, seconds):
                kept = largest(counts.ravel(), cutoff, most)
                found.append((block[kept // len(seconds)], seconds[kept % len(seconds)], counts.ravel()[kept]))
                if most and (held := held + len(kept)) > 2 * most:
                    found, held = [_pruned(found, cutoff, most)], most
                    cutoff = found[0][2].min()
        head, tail, counts = _pruned(found, cutoff, most)
        self.orders.append(_Order(np.hstack([last.grams[head], last.grams[tail, -1:]]), counts, head, tail))

    def _join(self, k: int, firsts: Ints, seconds: Ints) -> Iterator[tuple[Ints, Floats]]:
        """The counts of each k-gram of `firsts` followed by the last word of each of `seconds`, a block at a time.

        The sum over the cuts and the rules is one matrix product, of suffix probabilities with prefix probabilities.
        """
        if not len(firsts) or not len(seconds):
            return
        endings = [self._part(k, seconds, k + 1 - cut, "tail") for cut in range(1, k + 1)]
        after = np.hstack([self._vectors(PREFIX, k - i, rows, self.rule_uses) for i, rows in enumerate(endings)])
        for block in np.array_split(
            firsts, min(len(firsts), len(firsts) * max(len(seconds), after.shape[1]) // BLOCK + 1)
        ):
            before = [
                self._vectors(SUFFIX, cut, self._part(k, block, cut, "head"))[:, self.left_children]
                for cut in range(1, k + 1)
            ]
            yield block, np.hstack(before) @ after.T

    def _part(self, k: int, rows: Ints, length: int, side: str) -> Ints:
        """The places, in their own order, of the first ("head") or last ("tail") `length` words of some k-grams."""
        for order in range(k, length, -1):
            rows = getattr(self.orders[order - 1], side)[rows]
        return rows

    def _vectors(self, kind: int, k: int, rows: Ints, through: csr_array | None = None) -> Floats:
        """One kind of probability of some k-grams, by k-gram and symbol. With `through`, that matrix times them."""
        blocks = []
        for block in np.array_split(rows, len(rows) * max(len(self.left), self.size) // BLOCK + 1):
            if self.orders[k - 1].vectors:
                columns = self.orders[k - 1].vectors[kind][block].T
            elif k == 1:
                columns = self.closures[kind] @ self.emissions[block].T.toarray()
            else:
                first, second = SUFFIX if kind == SUFFIX else INSIDE, PREFIX if kind == PREFIX else INSIDE
                pairs = sum(
                    self._vectors(first, cut, self._part(k, block, cut, "head")).T[self.left]
                    * self._vectors(second, k - cut, self._part(k, block, k - cut, "tail")).T[self.right]
                    for cut in range(1, k)
                )
                columns = self.closures[kind] @ (self.pair_rules @ pairs)
            blocks.append((columns if through is None else through @ columns).T)
        return np.vstack(blocks)

    def _require_memory(self, candidates: int, cutoff: float, most: int | None, final_order: int) -> None:
        """Refuse an order whose table might not fit in memory.

        The counts of one order add up to about the tokens of a sentence, so at most tokens / cutoff of them reach the
        cutoff.
        """
        order, tokens = len(self.orders) + 1, self.orders[0].counts.sum()
        entries = min(candidates, tokens / cutoff if cutoff else np.inf, most or np.inf)
        each = ENTRY_BYTES + VECTOR_BYTES * self.size * (order <= final_order - 2)
        try:
            limits.require_memory(entries * each, f"a table of up to {entries:,.0f} {order}-grams", "")
        except InputError as error:
            bytes_at_most = final_order * ENTRY_BYTES + VECTOR_BYTES * self.size * max(final_order - 3, 0)
            enough = 10.0 ** np.ceil(np.log10(tokens * bytes_at_most / (0.5 * limits.memory())))
            raise InputError(error.cause, f"--cutoff {enough:g} would fit; or set --max-entries") from None


def _by_group(rows: Ints, groups: Ints, count: int) -> list[Ints]:
    """The rows of each group, from group 0 up to `count`."""
    return np.split(rows[np.argsort(groups, kind="stable")], offsets_of(np.bincount(groups, minlength=count))[1:-1])


def _pruned(found: list[tuple[Ints, Ints, Floats]], cutoff: float, most: int | None) -> tuple[Ints, Ints, Floats]:
    head, tail, counts = map(np.concatenate, zip(*found, strict=True))
    kept = largest(counts, cutoff, most)
    return head[kept], tail[kept], counts[kept]
