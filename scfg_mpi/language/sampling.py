"""Random sentences, many at a time and a level of their trees at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Ints, offsets_of, ranges, sum_by
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.tree import CLOSE, Event, Tree
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.grammar.equations import shortest_yields
from scfg_mpi.grammar.model import Model

NODES_PER_TOKEN = 50  # of the cap: bounds derivations that grow by empty or unary rules alone
MOST_IN_VAIN = 1_000_000


class Level(NamedTuple):
    items: Ints  # symbols, and terminals as -1 - m, left to right
    offsets: Ints  # where each item's children lie in the next level


class Forest(NamedTuple):
    levels: list[Level]
    kept: Ints  # the trees within the cap

    def sentences(self) -> Batch:
        """Some may be empty."""
        sizes, below = [], np.zeros(1, np.int64)
        for items, offsets in reversed(self.levels):
            below = offsets_of(np.diff(below[offsets]) + (items < 0))
            sizes.append(below)
        sizes.reverse()
        tokens, starts = np.empty(below[-1], np.int32), below[:-1]
        for (items, offsets), deeper in zip(self.levels, [*sizes[1:], np.zeros(1, np.int64)], strict=True):
            tokens[starts[items < 0]] = -1 - items[items < 0]
            starts = np.repeat(starts - deeper[offsets[:-1]], np.diff(offsets)) + deeper[:-1]
        return Batch.raw(tokens, below).take(self.kept)


class Sampler:
    def __init__(self, model: Model, max_length: int) -> None:
        self.grammar, self.max_length = model.as_rules(), max_length
        self.shapes, size = self.grammar._shapes, len(self.grammar.symbols)
        self.shortest = np.append(shortest_yields(self.grammar._binary())[:size], 1)  # the last is a terminal's
        if self.shortest[0] > max_length:
            raise InputError(f"the grammar's shortest sentence has {self.shortest[0]:g} tokens", "raise --max-length")
        live = np.flatnonzero(self.grammar.probabilities > 0)
        self.order = live[np.argsort(self.shapes.parents[live], kind="stable")]
        self.bounds = offsets_of(np.bincount(self.shapes.parents[live], minlength=size))
        self.cumulative = np.append(0, np.cumsum(self.grammar.probabilities[self.order]))

    def forests(self, count: int, seed: int) -> Iterator[Forest]:
        """Forests that keep `count` trees in all. A smaller count gives the first trees of a larger one."""
        rng, size, wanted, rejected = np.random.default_rng(seed), 32, count, 0
        while count:
            levels, alive = self._grow(rng, size)
            kept = np.flatnonzero(alive)[:count]
            count -= len(kept)
            rejected += int(size if count else kept[-1] + 1) - len(kept)
            if count == wanted and rejected >= MOST_IN_VAIN:
                raise InputError(
                    f"none of {rejected:,} samples ended within {self.max_length} tokens", "raise --max-length"
                )
            yield Forest(levels, kept)
            size = max(min(2 * size, 8192, 8_000_000 // self.max_length), 1)
        if rejected:
            warn(
                f"rejected {counted(rejected, 'sample')} that would not end within {self.max_length:,} tokens (--max-length)"
            )

    def trees(self, forest: Forest) -> Iterator[Tree]:
        levels = [(items.tolist(), offsets.tolist()) for items, offsets in forest.levels]
        labels, terminals = self.grammar.labels or self.grammar.symbols, self.grammar.terminals

        def events(root: int) -> Iterator[Event]:
            stack = [(0, root)]
            while stack:
                depth, at = stack.pop()
                if depth < 0:
                    yield CLOSE
                    continue
                items, offsets = levels[depth]
                if items[at] < 0:
                    yield None, terminals[-1 - items[at]]
                elif label := labels[items[at]]:
                    yield label, None
                    stack.append((-1, 0))
                stack += [(depth + 1, child) for child in range(offsets[at + 1] - 1, offsets[at] - 1, -1)]

        return (Tree.from_events(events(root)) for root in forest.kept.tolist())

    def _grow(self, rng: np.random.Generator, size: int) -> tuple[list[Level], Bools]:
        items, owners = np.zeros(size, np.int32), np.arange(size)
        alive, done, nodes = np.ones(size, bool), np.zeros(size), np.zeros(size)
        levels = []
        while len(items):
            growing = items >= 0
            nodes += np.bincount(owners, minlength=size)
            alive &= done + sum_by(owners, self.shortest[np.maximum(items, -1)], size) <= self.max_length
            alive &= nodes <= NODES_PER_TOKEN * max(self.max_length, 200)
            done += np.bincount(owners[~growing], minlength=size)
            growing = np.flatnonzero(growing & alive[owners])
            first, last = self.bounds[items[growing]], self.bounds[items[growing] + 1]
            drawn = np.searchsorted(self.cumulative, self.cumulative[first] + rng.random(len(growing)), "right")
            rules = self.order[np.minimum(drawn, last) - 1]
            starts, widths = self.shapes.offsets[rules], np.zeros(len(items), np.int64)
            widths[growing] = self.shapes.offsets[rules + 1] - starts
            levels.append(Level(items, offsets_of(widths)))
            items, owners = self.shapes.children[ranges(starts, widths[growing])], np.repeat(owners, widths)
        return levels, alive
