"""Random sentences, many at a time and a level of their trees at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, offsets_of, rows_of, take_rows
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.tree import CLOSE, Event, Tree
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.grammar.equations import shortest_yields
from scfg_mpi.grammar.model import Model

NODES_PER_TOKEN = 50  # of the cap: bounds derivations that grow by empty or unary rules alone
MOST_IN_VAIN = 30_000_000  # nodes grown before the first sentence that ends
CELLS = 4  # for each rule, in the table that guides a draw


class Level(NamedTuple):
    items: Ints  # symbols, and terminals as -1 - m, left to right
    symbols: Ints  # the places of the symbols that grew
    offsets: Ints  # where the children of each of those lie in the next level

    def children(self) -> Ints:
        """The same offsets, for every item."""
        return self.offsets[np.searchsorted(self.symbols, np.arange(len(self.items) + 1))]


class Forest(NamedTuple):
    levels: list[Level]
    kept: Ints  # the trees within the cap

    def sentences(self) -> Batch:
        """Some may be empty."""
        before = [np.zeros(1, np.int64)]  # for each level, from the deepest, the tokens under the items before each
        for items, symbols, offsets in reversed(self.levels):
            sizes = np.ones(len(items), np.int64)
            sizes[symbols] = np.diff(before[-1][offsets])
            before.append(offsets_of(sizes))
        roots = before.pop()
        tokens, starts = np.empty(roots[-1], np.int32), roots[:-1]
        for (items, symbols, offsets), deeper in zip(self.levels, reversed(before), strict=True):
            words = np.flatnonzero(items < 0)
            tokens[starts[words]] = -1 - items[words]
            starts = np.repeat(starts[symbols] - deeper[offsets[:-1]], np.diff(offsets)) + deeper[:-1]
        return Batch.raw(tokens, roots).take(self.kept)


class Sampler:
    def __init__(self, model: Model, max_length: int) -> None:
        self.grammar, self.max_length = model.as_rules(), max_length
        shapes, size = self.grammar.shapes, len(self.grammar.symbols)
        shortest = np.append(shortest_yields(self.grammar.binary_rules())[:size], 1)  # the last is a terminal's
        if shortest[0] > max_length:
            raise InputError(f"the grammar's shortest sentence has {shortest[0]:g} tokens", "raise --max-length")
        self.shortest = np.minimum(shortest, max_length + 1).astype(np.int64)
        live = np.flatnonzero(self.grammar.probabilities > 0)
        rules = live[np.argsort(shapes.parents[live], kind="stable")]
        parents = shapes.parents[rules]
        self.choices = _Choices(offsets_of(np.bincount(parents, minlength=size)), self.grammar.probabilities[rules])
        self.children, self.offsets = take_rows(shapes.children, shapes.offsets, rules)
        self.widths = np.diff(self.offsets)
        below = np.diff(offsets_of(self.shortest[np.maximum(self.children, -1)])[self.offsets])
        self.gains = below - self.shortest[parents]  # what a rule adds to the fewest tokens that a tree can end with

    def forests(self, count: int, seed: int) -> Iterator[Forest]:
        """Forests that keep `count` trees in all. A smaller count gives the first trees of a larger one."""
        rng, size, wanted, rejected, nodes = np.random.default_rng(seed), 32, count, 0, 0
        while count:
            levels, alive = self._grow(rng, size)
            kept = np.flatnonzero(alive)[:count]
            count -= len(kept)
            rejected += int(size if count else kept[-1] + 1) - len(kept)
            nodes += sum(len(level.items) for level in levels)
            if count == wanted and nodes >= MOST_IN_VAIN:
                raise InputError(
                    f"none of {rejected:,} samples ended within {self.max_length:,} tokens",
                    "see with `scfg show` that the grammar is consistent, or raise --max-length",
                )
            yield Forest(levels, kept)
            size = max(min(2 * size, 8192, 8_000_000 // self.max_length), 1)
        if rejected:
            samples = counted(rejected, "sample")
            warn(f"rejected {samples} that would not end within {self.max_length:,} tokens (--max-length)")

    def trees(self, forest: Forest) -> Iterator[Tree]:
        levels = [(level.items.tolist(), level.children().tolist()) for level in forest.levels]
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
        """Trees, and which of them end in time. `trees[t]`, still growing, has `items[edges[t]:edges[t + 1]]`."""
        items: Ints = np.zeros(size, np.int32)
        trees, edges, alive = np.arange(size), np.arange(size + 1), np.ones(size, bool)
        fewest, nodes, levels = np.full(size, self.shortest[0]), np.zeros(size, np.int64), []
        while len(items):
            growing, counts = items >= 0, np.diff(edges)
            nodes += counts
            if (over := (fewest > self.max_length) | (nodes > NODES_PER_TOKEN * max(self.max_length, 200))).any():
                alive[trees[over]] = False
                growing &= np.repeat(~over, counts)
            symbols = np.flatnonzero(growing)
            rules = self.choices.draw(items[symbols], rng)
            widths, edges = self.widths[rules], np.searchsorted(symbols, edges)
            levels.append(Level(items, symbols, offsets := offsets_of(widths)))
            fewest += np.diff(offsets_of(self.gains[rules])[edges])
            items = self.children[np.repeat(self.offsets[rules] - offsets[:-1], widths) + np.arange(offsets[-1])]
            going = np.flatnonzero(np.diff(edges := offsets[edges]))
            trees, fewest, nodes, edges = trees[going], fewest[going], nodes[going], np.append(edges[going], len(items))
        return levels, alive


class _Choices:
    """Distributions side by side: number d has the outcomes from `bounds[d]` to `bounds[d + 1]`.

    A draw inverts the cumulative sums. A table of the outcome at each of some even steps spares most draws the search.
    """

    def __init__(self, bounds: Ints, probabilities: Floats) -> None:
        self.bounds, self.ends = bounds, np.cumsum(probabilities)
        self.floors, self.cells = np.append(0, self.ends)[bounds[:-1]], CELLS * np.diff(bounds)
        owners = rows_of(CELLS * bounds)
        steps = (np.arange(len(owners)) - CELLS * bounds[owners]) / self.cells[owners]
        self.guide = self._search(owners, self.floors[owners] + steps).astype(np.int32)

    def draw(self, distributions: Ints, rng: np.random.Generator) -> Ints:
        distributions, shares = distributions.astype(np.intp), rng.random(len(distributions))
        cells = CELLS * self.bounds[distributions] + (shares * self.cells[distributions]).astype(np.intp)
        drawn, targets = self.guide[cells].astype(np.intp), self.floors[distributions] + shares
        missed = np.flatnonzero(self.ends[drawn] <= targets)
        drawn[missed] = self._search(distributions[missed], targets[missed])
        return drawn

    def _search(self, distributions: Ints, targets: Floats) -> Ints:
        return np.minimum(np.searchsorted(self.ends, targets, "right"), self.bounds[distributions + 1] - 1)
