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

# A tree may have this many nodes for each token of --max-length, since empty and unary rules can grow it for ever.
NODES_PER_TOKEN = 50
# Sampling gives up once it has grown this many nodes and no sentence has ended.
MOST_NODES_WITHOUT_A_SENTENCE = 30_000_000
# The table that guides a draw has this many entries for each rule.
GUIDE_STEPS = 4


class Level(NamedTuple):
    """The nodes at one depth of many trees, from left to right."""

    items: Ints  # Each is a symbol, or else -1 - m for terminal m.
    symbols: Ints  # These are the places of the symbols that were given children.
    offsets: Ints  # These say where the children of each of those lie in the next level.

    def children(self) -> Ints:
        """Where the children of every item lie in the next level. A terminal has none."""
        return self.offsets[np.searchsorted(self.symbols, np.arange(len(self.items) + 1))]


class Forest(NamedTuple):
    levels: list[Level]
    kept: Ints  # These are the trees that ended within the greatest length.

    def sentences(self) -> Batch:
        """The sentences of the kept trees. Some may be empty."""
        # For each level, from the deepest up, this has the number of tokens to the left of each item.
        before = [np.zeros(1, np.int64)]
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
        shortest = np.append(shortest_yields(self.grammar.binary_rules())[:size], 1)  # A terminal's is last.
        if shortest[0] > max_length:
            raise InputError(f"the grammar's shortest sentence has {shortest[0]:g} tokens", "raise --max-length")
        self.shortest = np.minimum(shortest, max_length + 1).astype(np.int64)
        live = np.flatnonzero(self.grammar.probabilities > 0)
        rules = live[np.argsort(shapes.parents[live], kind="stable")]
        parents = shapes.parents[rules]
        self.choices = _Distributions(
            offsets_of(np.bincount(parents, minlength=size)), self.grammar.probabilities[rules]
        )
        self.children, self.offsets = take_rows(shapes.children, shapes.offsets, rules)
        self.widths = np.diff(self.offsets)
        below = np.diff(offsets_of(self.shortest[np.maximum(self.children, -1)])[self.offsets])
        # This is what each rule adds to the least number of tokens that its tree can end with.
        self.gains = below - self.shortest[parents]

    def forests(self, count: int, seed: int) -> Iterator[Forest]:
        """Forests that keep `count` trees in all. A smaller count gives the first trees of a larger one."""
        rng, size, wanted, rejected, nodes = np.random.default_rng(seed), 32, count, 0, 0
        while count:
            levels, alive = self._grow(rng, size)
            kept = np.flatnonzero(alive)[:count]
            count -= len(kept)
            rejected += int(size if count else kept[-1] + 1) - len(kept)
            nodes += sum(len(level.items) for level in levels)
            if count == wanted and nodes >= MOST_NODES_WITHOUT_A_SENTENCE:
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
        """The kept trees of a forest, with the user's labels."""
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
        """The levels of `size` random trees, and whether each ended within the greatest length.

        A tree is abandoned as soon as it is sure to be too long. Of those that are still growing, `trees[t]` has the
        nodes `items[edges[t]:edges[t + 1]]` in the level in hand.
        """
        items: Ints = np.zeros(size, np.int32)
        trees, edges, alive = np.arange(size), np.arange(size + 1), np.ones(size, bool)
        least_tokens, nodes, levels = np.full(size, self.shortest[0]), np.zeros(size, np.int64), []
        while len(items):
            growing, counts = items >= 0, np.diff(edges)
            nodes += counts
            if (over := (least_tokens > self.max_length) | (nodes > NODES_PER_TOKEN * max(self.max_length, 200))).any():
                alive[trees[over]] = False
                growing &= np.repeat(~over, counts)
            symbols = np.flatnonzero(growing)
            rules = self.choices.draw(items[symbols], rng)
            widths, edges = self.widths[rules], np.searchsorted(symbols, edges)
            levels.append(Level(items, symbols, offsets := offsets_of(widths)))
            least_tokens += np.diff(offsets_of(self.gains[rules])[edges])
            items = self.children[np.repeat(self.offsets[rules] - offsets[:-1], widths) + np.arange(offsets[-1])]
            going = np.flatnonzero(np.diff(edges := offsets[edges]))
            trees, least_tokens, nodes = trees[going], least_tokens[going], nodes[going]
            edges = np.append(edges[going], len(items))
        return levels, alive


class _Distributions:
    """Many distributions side by side: number d has the outcomes from `bounds[d]` up to `bounds[d + 1]`.

    A draw finds where a random number falls among the cumulative probabilities. A guide table gives the outcome at each
    of some evenly spaced numbers, which is the answer for most draws, so few need a binary search.
    """

    def __init__(self, bounds: Ints, probabilities: Floats) -> None:
        self.bounds, self.ends = bounds, np.cumsum(probabilities)
        self.floors, self.cells = np.append(0, self.ends)[bounds[:-1]], GUIDE_STEPS * np.diff(bounds)
        owners = rows_of(GUIDE_STEPS * bounds)
        steps = (np.arange(len(owners)) - GUIDE_STEPS * bounds[owners]) / self.cells[owners]
        self.guide = self._search(owners, self.floors[owners] + steps).astype(np.int32)

    def draw(self, distributions: Ints, rng: np.random.Generator) -> Ints:
        distributions, shares = distributions.astype(np.intp), rng.random(len(distributions))
        cells = GUIDE_STEPS * self.bounds[distributions] + (shares * self.cells[distributions]).astype(np.intp)
        drawn, targets = self.guide[cells].astype(np.intp), self.floors[distributions] + shares
        missed = np.flatnonzero(self.ends[drawn] <= targets)
        drawn[missed] = self._search(distributions[missed], targets[missed])
        return drawn

    def _search(self, distributions: Ints, targets: Floats) -> Ints:
        return np.minimum(np.searchsorted(self.ends, targets, "right"), self.bounds[distributions + 1] - 1)
