"""Subsymbols of any base grammar: splitting, merging and smoothing (Petrov, Barrett, Thibaux and Klein 2006).

Nothing here knows what the trees are of. A base rule has zero, one or two children, and what it emits besides
is the business of the family that owns it.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from scfg_mpi.arrays import Arrays, Bools, Floats, Ints, ranges, ratio, rows_of, sum_by
from scfg_mpi.chart.blocks import Blocks, column_keys
from scfg_mpi.chart.fixed_trees import FixedTreeKernel, smoothing_functions
from scfg_mpi.errors import InputError

MOST_CYCLES = 10  # A symbol then has up to 1,024 subsymbols, which is more than any treebank can support.


@dataclass(frozen=True, eq=False)
class Refinement:
    """A base grammar whose symbols are divided into subsymbols. Symbol 0 is the root, and is never split.

    Subsymbols are numbered through all the symbols. Each has a path that records its descent: a binary 1, followed
    by a digit for each cycle that says which half it was. A symbol's subsymbols are in the order of their paths.
    """

    blocks: Blocks
    paths: Ints  # int32 [subsymbols]
    probabilities: Floats  # flat, as `blocks` lays them out

    @classmethod
    def unsplit(cls, rules: ArrayLike, probabilities: ArrayLike, symbols: int) -> Refinement:
        """The base grammar itself. `rules` has a row (parent, left, right) for each rule, and -1 for no child."""
        ones = np.ones(symbols, np.int32)
        blocks = Blocks.full(np.ascontiguousarray(rules, np.int32).reshape(-1, 3), ones)
        return cls(blocks, ones, np.asarray(probabilities, float)[blocks.columns[:, 0]])

    @property
    def rules(self) -> Ints:
        return self.blocks.rules

    @property
    def sizes(self) -> Ints:
        return self.blocks.sizes

    @property
    def first(self) -> Ints:
        return self.blocks.first

    @cached_property
    def symbol_of(self) -> Ints:
        """The base symbol of each subsymbol."""
        return rows_of(self.first)

    @property
    def cycles(self) -> int:
        """How often the grammar has been split."""
        return int(self.paths[0]).bit_length() - 1

    @property
    def node_costs(self) -> Ints:
        """The multiplications for the inside scores of a node that uses each rule."""
        return self.blocks.shapes[:, 0] * self.blocks.rule_widths

    def with_probabilities(self, probabilities: Floats) -> Refinement:
        return replace(self, probabilities=probabilities)

    def block(self, rule: int, values: Floats | None = None) -> Floats:
        """One rule's probabilities, or other values laid out alike, by the subsymbols of its parent and children."""
        return self.blocks.block(rule, self.probabilities if values is None else values)

    def tables(self, values: Floats | None = None) -> list[Floats]:
        """For each symbol, a view [subsymbols, columns] in which each row is one distribution."""
        return self.blocks.tables(self.probabilities if values is None else values)

    def kernel(self) -> FixedTreeKernel:
        return FixedTreeKernel(self.blocks, self.probabilities)

    def row_sums(self, values: Floats) -> Floats:
        """The sum of the values for each subsymbol. For counts, that is how often it occurs."""
        return np.concatenate([table.sum(axis=1) for table in self.tables(values)])

    def totals(self, values: Floats) -> Floats:
        """For each probability, the sum of `values` over the distribution that it belongs to."""
        return np.repeat(self.row_sums(values), self.blocks.widths[self.symbol_of])

    def spread(self, base_values: Floats) -> Floats:
        """A value for each base rule, shared equally among its children's subsymbols, under each of its parent's."""
        return self.blocks.spread(base_values)

    def reestimated(self, counts: Floats) -> Refinement:
        """The M-step. A subsymbol with no counts keeps its old distribution."""
        result = np.empty_like(self.probabilities)
        for new, counted, old in zip(self.tables(result), self.tables(counts), self.tables(), strict=True):
            totals = counted.sum(axis=1)
            unseen = totals == 0
            np.divide(counted, (totals + unseen)[:, None], out=new)
            if unseen.any():
                new[unseen] = old[unseen]
        return self.with_probabilities(result)

    def split(self, rng: np.random.Generator, noise: float) -> Refinement:
        """With every subsymbol but the root in two halves, and each probability times exp(noise * a normal number).

        With no noise every tree keeps its probability, and EM could never tell the halves apart.
        """
        halves = np.where(np.arange(len(self.sizes)) == 0, 1, 2)
        origins = np.repeat(np.arange(len(self.paths)), halves[self.symbol_of])
        paths = 2 * self.paths[origins] + (np.diff(origins, prepend=-1) == 0)

        # Each column becomes one for every choice of its children's halves, and they share its probability.
        child_halves = np.append(halves, 1)[self.rules[self.blocks.columns[:, 0], 1:]]
        copies = child_halves.prod(axis=1)
        columns, child_halves = np.repeat(self.blocks.columns, copies, axis=0), np.repeat(child_halves, copies, axis=0)
        choices = np.divmod(ranges(np.zeros_like(copies), copies), child_halves[:, 1])
        columns[:, 1:] = columns[:, 1:] * child_halves + np.transpose(choices)
        blocks, places = Blocks.holding(self.rules, (self.sizes * halves).astype(np.int32), columns)
        finer = Refinement(blocks, paths.astype(np.int32), np.empty(blocks.size))
        by_symbol = zip(
            finer.tables(), self.tables(), self.blocks.by_table(copies), blocks.by_table(places), strict=True
        )
        for new, old, its_copies, its_places in by_symbol:
            new[:, its_places] = (old / its_copies).repeat(its_copies, axis=1).repeat(len(new) // len(old), axis=0)
        if not noise:
            return finer
        return finer.reestimated(finer.probabilities * np.exp(noise * rng.standard_normal(blocks.size)))

    def split_shares(self, frequencies: Floats) -> Floats:
        """Straight after a split: each subsymbol's part of the occurrences of itself and its other half."""
        return _shares(frequencies, self.ancestors(self.cycles - 1))

    def merged(self, frequencies: Floats, losses: Floats, share: float) -> Refinement:
        """After a split and its training: with that share of the splits undone which help the trees least.

        `frequencies` says how often each subsymbol occurs, and `losses` are the kernel's `merge_losses`.
        """
        second_halves = np.flatnonzero(self.paths & 1)
        undone = second_halves[np.argsort(losses[second_halves - 1], kind="stable")[: int(share * len(second_halves))]]
        paths = self.paths.copy()
        paths[undone] -= 1
        return self._joined(paths, frequencies)

    def thinned(self, counts: Floats, least: float) -> Refinement:
        """Without the columns whose expected count is below `least`, unless they have that share of their rule's.

        EM soon empties most of a rule's columns, and it never fills one again.
        """
        uses, rules = np.concatenate([table.sum(axis=0) for table in self.tables(counts)]), self.blocks.columns[:, 0]
        kept = uses >= least * np.minimum(sum_by(rules, uses, len(self.rules)), 1)[rules]
        return self.with_columns(self.blocks.columns[kept])

    def with_columns(self, columns: Ints) -> Refinement:
        """With just these columns, which may repeat and be in any order. A new one has no probability."""
        blocks = Blocks.holding(self.rules, self.sizes, columns)[0]
        old_keys, new_keys = (
            own.by_table(column_keys(own.rules, own.sizes, own.columns)) for own in (self.blocks, blocks)
        )
        result = Refinement(blocks, self.paths, np.zeros(blocks.size))
        for new, old, new_key, old_key in zip(result.tables(), self.tables(), new_keys, old_keys, strict=True):
            _, new_places, old_places = np.intersect1d(new_key, old_key, assume_unique=True, return_indices=True)
            new[:, new_places] = old[:, old_places]
        return result.reestimated(result.probabilities)

    def projected(self, cycles: int, frequencies: Floats) -> Refinement:
        """The nearest grammar over the subsymbols that there were after so many cycles (Petrov and Klein 2007).

        `frequencies` says how often each subsymbol occurs.
        """
        return self._joined(self.paths >> (self.cycles - cycles), frequencies)

    def ancestors(self, cycles: int) -> Ints:
        """For each subsymbol, the one that it belongs to in the projection to so many cycles."""
        return self._groups(self.paths >> (self.cycles - cycles))

    def smoothed(self, counts: Floats, strengths: Floats) -> Refinement:
        """The M-step, with each distribution moved towards the mean of those on its side of its symbol's first split.

        `strengths` gives, for each base rule, the part of its probabilities that is replaced. Every subsymbol must have
        some `counts`, and they are overwritten.
        """
        lean_on_siblings = smoothing_functions().lean_on_siblings
        by_table = self.blocks.by_table(strengths[self.blocks.columns[:, 0]])
        for table, sides, its_strengths in zip(self.tables(counts), self._sides(), by_table, strict=True):
            for side in sides:
                lean_on_siblings(table[side], its_strengths)
        return self.with_probabilities(counts)

    def _sides(self) -> list[tuple[slice, ...]]:
        """For each symbol, the rows of its table on each side of the first of its splits that was kept."""
        found, paths = [], self.paths.tolist()
        for start, end in pairwise(self.first.tolist()):
            later_cycles = max((paths[start] ^ paths[end - 1]).bit_length() - 1, 0)
            middle = bisect_left(paths, paths[end - 1] >> later_cycles << later_cycles, start, end) - start
            found.append((slice(0, middle), slice(middle, end - start))[not middle :])
        return found

    def arrays(self) -> Arrays:
        layout = {"rules": self.rules, "sizes": self.sizes, "columns": self.blocks.columns}
        return {**layout, "paths": self.paths, "probabilities": self.probabilities}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Refinement:
        keys = ("rules", "sizes", "columns", "paths")
        rules, sizes, columns, paths = (arrays[key].astype(np.int64, casting="safe") for key in keys)
        probabilities = np.ascontiguousarray(arrays["probabilities"], float)
        if _are_paths(paths, sizes) and _are_rules(rules, len(sizes)) and _are_columns(columns, rules, sizes):
            blocks = Blocks(*(np.ascontiguousarray(values, np.int32) for values in (rules, sizes, columns)))
            if probabilities.shape == (blocks.size,):
                return cls(blocks, paths.astype(np.int32), probabilities)
        raise InputError("the arrays of subsymbols do not fit each other, or name symbols that are not there")

    def _groups(self, paths: Ints) -> Ints:
        """A number for each subsymbol, which those of one symbol share if they are given the same path."""
        return np.cumsum(_starts_group(self.symbol_of, paths)) - 1

    def _joined(self, paths: Ints, frequencies: Floats) -> Refinement:
        """With one subsymbol for all those that are given the same path, mixing them by their frequencies."""
        groups, leaders = self._groups(paths), _starts_group(self.symbol_of, paths)
        sizes = np.bincount(self.symbol_of[leaders]).astype(np.int32)
        rows = np.append(groups - groups[self.first[self.symbol_of]], 0)  # The last entry serves a missing child.
        columns = self.blocks.columns.copy()
        columns[:, 1:] = rows[self.first[self.rules[columns[:, 0], 1:]] + columns[:, 1:]]
        blocks, places = Blocks.holding(self.rules, sizes, columns)
        coarser = Refinement(blocks, paths[leaders], np.empty(blocks.size))
        shares = _shares(frequencies, groups)
        by_symbol = zip(coarser.tables(), self.tables(), self.blocks.by_table(places), strict=True)
        for symbol, (new, old, its_places) in enumerate(by_symbol):
            own = slice(self.first[symbol], self.first[symbol + 1])
            targets = rows[own, None] * new.shape[1] + its_places
            new[:] = sum_by(targets.ravel(), (old * shares[own, None]).ravel(), new.size).reshape(new.shape)
        return coarser


def _starts_group(symbols: Ints, paths: Ints) -> Bools:
    return (np.diff(symbols, prepend=-1) != 0) | (np.diff(paths, prepend=-1) != 0)


def _shares(frequencies: Floats, groups: Ints) -> Floats:
    """Each subsymbol's part of its group's frequency. The members of a group that never occurs get equal parts."""
    totals = np.bincount(groups, frequencies)[groups]
    return np.where(totals > 0, ratio(frequencies, totals), 1 / np.bincount(groups)[groups])


def _are_paths(paths: Ints, sizes: Ints) -> bool:
    if not (paths.ndim == sizes.ndim == 1 and len(sizes) and sizes[0] == 1):
        return False
    if not (((sizes > 0) & (sizes <= len(paths))).all() and sizes.sum() == len(paths)):
        return False
    cycles = int(paths[0]).bit_length() - 1
    same_symbol = np.diff(np.repeat(np.arange(len(sizes)), sizes)) == 0
    return bool(0 <= cycles <= MOST_CYCLES and (paths >> cycles == 1).all() and (np.diff(paths)[same_symbol] > 0).all())


def _are_rules(rules: Ints, symbols: int) -> bool:
    if rules.ndim != 2 or rules.shape[1] != 3 or not ((rules >= -1) & (rules < symbols)).all():
        return False
    parents, left, right = rules.T
    return bool(((parents >= 0) & ((left >= 0) | (right < 0))).all())


def _are_columns(columns: Ints, rules: Ints, sizes: Ints) -> bool:
    if columns.ndim != 2 or columns.shape[1] != 3 or (columns < 0).any() or (columns[:, 0] >= len(rules)).any():
        return False
    in_range = columns[:, 1:] < np.append(sizes, 1)[rules[columns[:, 0], 1:]]
    return bool(in_range.all() and (np.diff(column_keys(rules, sizes, columns)) > 0).all())
