"""Where the probabilities of a grammar of subsymbols lie in one flat vector."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scfg_mpi.arrays import Floats, Ints, offsets_of, ranges


@dataclass(frozen=True, eq=False)
class Blocks:
    """Base rules of zero, one or two children, and the subsymbols that their symbols are divided into.

    Each symbol has a table with a row for each of its subsymbols, so that a row is one distribution. A column of the
    table is one of the symbol's rules with a choice of its children's subsymbols, and the columns of one rule make its
    block. A choice that has no column has no probability. The flat vector is the tables, one after another.
    """

    rules: Ints  # int32 [rules, 3]: the parent, the left child and the right child, or -1 for a missing child
    sizes: Ints  # int32 [symbols]: the number of each symbol's subsymbols
    columns: Ints  # int32 [columns, 3]: the rule and its children's subsymbols (0 if missing), sorted by `column_keys`

    @classmethod
    def full(cls, rules: Ints, sizes: Ints) -> Blocks:
        """With a column for every choice of subsymbols."""
        order = np.argsort(rules[:, 0], kind="stable")
        left_sizes, right_sizes = np.append(sizes, 1)[rules[order, 1:]].T
        counts = left_sizes * right_sizes
        left, right = np.divmod(ranges(np.zeros_like(counts), counts), np.repeat(right_sizes, counts))
        return cls(rules, sizes, np.stack([np.repeat(order, counts), left, right], axis=1).astype(np.int32))

    @classmethod
    def holding(cls, rules: Ints, sizes: Ints, columns: Ints) -> tuple[Blocks, Ints]:
        """With these columns, which may repeat and be in any order; and the place of each in its table."""
        _, firsts, places = np.unique(column_keys(rules, sizes, columns), return_index=True, return_inverse=True)
        blocks = cls(rules, sizes, columns[firsts].astype(np.int32))
        return blocks, places - offsets_of(blocks.widths)[rules[columns[:, 0], 0]]

    @cached_property
    def first(self) -> Ints:
        """The number of each symbol's first subsymbol, and last the number of subsymbols."""
        return offsets_of(self.sizes)

    @cached_property
    def shapes(self) -> Ints:
        """For each rule, the sizes of its parent and children. A missing child has size one."""
        return np.append(self.sizes, 1).astype(np.int64)[self.rules]

    @cached_property
    def widths(self) -> Ints:
        """The number of columns in each symbol's table."""
        return np.bincount(self.rules[self.columns[:, 0], 0], minlength=len(self.sizes))

    @cached_property
    def rule_widths(self) -> Ints:
        """The number of columns in each rule's block."""
        return np.bincount(self.columns[:, 0], minlength=len(self.rules))

    @cached_property
    def table_offsets(self) -> Ints:
        return offsets_of(self.sizes * self.widths)

    @property
    def size(self) -> int:
        """The length of the flat vector."""
        return int(self.table_offsets[-1])

    @cached_property
    def digest(self) -> bytes:
        """This is equal for two layouts only if they are the same."""
        return sha256(b"/".join(values.tobytes() for values in (self.rules, self.sizes, self.columns))).digest()

    def children(self) -> Ints:
        """For each column, its left and right child among all the subsymbols, or -1 for a missing one."""
        symbols = self.rules[self.columns[:, 0], 1:]
        return np.where(symbols < 0, -1, self.first[symbols] + self.columns[:, 1:])

    def cells(self) -> tuple[Ints, Ints]:
        """For each place in the flat vector, its row among all the subsymbols and its column among all the columns."""
        widths = np.repeat(self.widths, self.sizes)
        first_columns = np.repeat(offsets_of(self.widths)[:-1], self.sizes)
        return np.repeat(np.arange(len(widths)), widths), ranges(first_columns, widths)

    def by_table(self, column_values: NDArray[Any]) -> list[NDArray[Any]]:
        """Values for all the columns, cut into those of each symbol."""
        return np.split(column_values, np.cumsum(self.widths)[:-1])

    def spread(self, rule_values: Floats) -> Floats:
        """A flat vector in which each rule's value is shared equally among its columns, in every row."""
        rules = self.columns[:, 0]
        rows = self.by_table(rule_values[rules] / self.rule_widths[rules])
        return np.concatenate([np.tile(row, size) for row, size in zip(rows, self.sizes, strict=True)])

    def tables(self, values: Floats) -> list[Floats]:
        """Views of a flat vector, [subsymbols, columns] for each symbol."""
        places = zip(self.table_offsets[:-1].tolist(), self.sizes.tolist(), self.widths.tolist(), strict=True)
        return [values[start : start + size * width].reshape(size, width) for start, size, width in places]

    def block(self, rule: int, values: Floats) -> Floats:
        """One rule's part of a flat vector, indexed by the subsymbols of its parent and children.

        It is a view if the rule has all its columns, and otherwise a copy that is filled out with zeros.
        """
        stored, left, right = self.stored_block(rule, values)
        if stored.size == self.shapes[rule].prod():
            return stored.reshape(self.shapes[rule])
        block = np.zeros(self.shapes[rule])
        block[:, left, right] = stored
        return block

    def stored_block(self, rule: int, values: Floats) -> tuple[Floats, Ints, Ints]:
        """A view [subsymbols, columns] of one rule's values, and each column's left and right subsymbol."""
        parent, start, width = self.rules[rule, 0], self._first_columns[rule], self.rule_widths[rule]
        table = values[self.table_offsets[parent] : self.table_offsets[parent + 1]].reshape(self.sizes[parent], -1)
        within = start - self.widths[:parent].sum()
        _, left, right = self.columns[start : start + width].T
        return table[:, within : within + width], left, right

    @cached_property
    def _first_columns(self) -> Ints:
        order = np.argsort(self.rules[:, 0], kind="stable")
        return offsets_of(self.rule_widths[order])[np.argsort(order)]


def column_keys(rules: Ints, sizes: Ints, columns: Ints) -> Ints:
    """Numbers that sort columns by their parent, then their rule, their left subsymbol and their right."""
    ranks, most = np.argsort(np.argsort(rules[:, 0], kind="stable")), int(sizes.max())
    return (ranks[columns[:, 0]] * most + columns[:, 1]) * most + columns[:, 2]
