"""Rules with at most two children: the form in which kernels and equations take any grammar."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, sum_by

NONE = -1


@dataclass(frozen=True, eq=False)
class BinaryRules:
    """Rule r is `parent -> left right`, `parent -> left`, `parent -> terminal` or `parent ->`.

    What a rule lacks is NONE. Symbol 0 is the start. A hidden symbol is no phrase of the
    user's: it never shows in a tree, and it may cross a bracket.
    """

    hidden: Bools  # There is one for each symbol. The other arrays have an entry for each rule.
    vocabulary: int
    parent: Ints
    left: Ints
    right: Ints
    terminal: Ints
    weight: Floats

    @classmethod
    def of_dense(cls, A: Floats, B: Floats) -> BinaryRules:
        """Every rule, those of weight zero included, in the order of `A.ravel()` and then `B.ravel()`."""
        (i, j, k), (emitter, word) = (
            np.indices(A.shape, np.int32).reshape(3, -1),
            np.indices(B.shape, np.int32).reshape(2, -1),
        )
        columns = [
            (i, emitter),
            (j, np.full_like(word, NONE)),
            (k, np.full_like(word, NONE)),
            (np.full_like(i, NONE), word),
        ]
        parent, left, right, terminal = map(np.concatenate, columns)
        return cls(
            np.zeros(len(B), bool), B.shape[1], parent, left, right, terminal, np.concatenate([A.ravel(), B.ravel()])
        )

    @property
    def size(self) -> int:
        return len(self.hidden)

    @property
    def is_binary(self) -> Bools:
        return self.right >= 0

    @property
    def is_unary(self) -> Bools:
        return (self.left >= 0) & (self.right < 0)

    @property
    def is_lexical(self) -> Bools:
        return self.terminal >= 0

    @property
    def is_empty(self) -> Bools:
        return (self.left < 0) & (self.terminal < 0)

    def take(self, rules: Ints | Bools) -> BinaryRules:
        """Just the given rules, over the same symbols."""
        return BinaryRules(self.hidden, self.vocabulary, *(column[rules] for column in self._columns()))

    def joined(self, other: BinaryRules) -> BinaryRules:
        """These rules and then the other's, which must be over the same symbols."""
        return BinaryRules(self.hidden, self.vocabulary, *map(np.append, self._columns(), other._columns()))

    def by_parent(self, values: Floats) -> Floats:
        """For each symbol, the sum over its rules of a value that each rule has."""
        return sum_by(self.parent, values, self.size)

    def children(self, values: Any, absent: float = 1) -> tuple[Any, Any]:
        """Given a value for each symbol, those of each rule's left and of its right child, or else `absent`."""
        padded = np.append(values, np.array(absent, values.dtype))
        return padded[self.left], padded[self.right]

    def matrix(self, left: Floats | float, right: Floats | float) -> Any:
        """The sparse [parent, child] matrix that sums `left` for each rule's left child, and `right` for its right."""
        from scipy.sparse import csr_array

        child = np.concatenate([self.left, self.right])
        values = np.concatenate([np.broadcast_to(side, self.weight.shape) for side in (left, right)])
        keep = (child >= 0) & (values > 0)
        return csr_array((values[keep], (np.tile(self.parent, 2)[keep], child[keep])), (self.size, self.size))

    def _columns(self) -> tuple[Any, ...]:
        return self.parent, self.left, self.right, self.terminal, self.weight
