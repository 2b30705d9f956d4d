"""Where the probabilities of a grammar of subsymbols lie in one flat vector."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scfg_mpi.arrays import Floats, Ints, offsets_of, ranges, sum_by


@dataclass(frozen=True, eq=False)
class Blocks:
    """Base rules of zero, one or two children, and the number of subsymbols that each base symbol has.

    Each symbol has a table with a row for each of its subsymbols, so that a row is one distribution. The table's
    columns are the blocks of the symbol's rules, side by side: a rule's block has a column for each pair of its
    children's subsymbols. The flat vector is the tables, one after another.
    """

    rules: Ints  # int32 [rules, 3]: the parent, the left child and the right child, or -1 for a missing child
    sizes: Ints  # int32 [symbols]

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
        """The columns of each symbol's table."""
        return sum_by(self.rules[:, 0], self.shapes[:, 1] * self.shapes[:, 2], len(self.sizes)).astype(np.int64)

    @cached_property
    def table_offsets(self) -> Ints:
        return offsets_of(self.sizes * self.widths)

    @property
    def size(self) -> int:
        """The length of the flat vector."""
        return int(self.table_offsets[-1])

    @cached_property
    def first_columns(self) -> Ints:
        """The column of its parent's table at which each rule's block begins."""
        parents, order = self.rules[:, 0], self._by_parent
        columns = np.empty(len(order), np.int64)
        columns[order] = offsets_of(self.shapes[order, 1] * self.shapes[order, 2])[:-1]
        return columns - offsets_of(self.widths)[parents]

    @cached_property
    def _by_parent(self) -> Ints:
        return np.argsort(self.rules[:, 0], kind="stable")

    def columns(self) -> tuple[Ints, Ints, Ints]:
        """For each column of each table in turn: its rule, its left child's subsymbol and its right child's."""
        order = self._by_parent
        counts = self.shapes[order, 1] * self.shapes[order, 2]
        rules = np.repeat(order, counts)
        return rules, *np.divmod(ranges(np.zeros_like(counts), counts), self.shapes[rules, 2])

    def by_table(self, column_values: Ints | Floats) -> list[np.ndarray]:
        """Values in the order of `columns`, cut into those of each symbol."""
        return np.split(column_values, np.cumsum(self.widths)[:-1])

    def tables(self, values: Floats) -> list[Floats]:
        """Views of a flat vector, [subsymbols, columns] for each symbol."""
        places = zip(self.table_offsets[:-1].tolist(), self.sizes.tolist(), self.widths.tolist(), strict=True)
        return [values[start : start + size * width].reshape(size, width) for start, size, width in places]

    def block(self, rule: int, values: Floats) -> Floats:
        """A view of one rule's part of a flat vector, indexed by the subsymbols of its parent and children."""
        parent, shape, column = self.rules[rule, 0], self.shapes[rule], self.first_columns[rule]
        table = values[self.table_offsets[parent] : self.table_offsets[parent + 1]].reshape(shape[0], -1)
        return table[:, column : column + shape[1] * shape[2]].reshape(shape)
