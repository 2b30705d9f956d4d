"""Pictures of A and B, after Dodd (1988). Those of a large model show its most used rows and columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from scfg_mpi.arrays import Bools, Floats, Ints, sum_by
from scfg_mpi.grammar.description import Chain
from scfg_mpi.grammar.model import Model
from scfg_mpi.report.style import AS_TYPED, INK, SHADES, WIDTH, blank, label, shortened, tidy
from scfg_mpi.report.symbols import Usage

ROWS, COLUMNS = 32, 60  # the most in a table
PARENTS, CHILDREN = 20, 20  # the most in a dense A
ROOTS = PowerNorm(0.5, 0, 1)  # so that small probabilities show


class Table(NamedTuple):
    title: str
    values: Floats
    rows: Sequence[str]
    columns: Sequence[str]

    @property
    def cell(self) -> float:
        """Its side, in inches."""
        return min(0.3, (WIDTH - 2) / max(self.values.shape[1], 1), 5.5 / len(self.values))

    @property
    def height(self) -> float:
        return self.cell * len(self.rows) + 0.6 + 0.065 * min(max(map(len, self.columns)), 26)


def matrices(model: Model, usage: Usage) -> Figure:
    description = model.description()
    A, chain = description.binary_table, description.chain
    tables = _of_chain(model, chain, usage) if chain else _of_rules(usage, with_a=A is None)
    heights = [table.height for table in tables]
    if A is not None:
        parents, children = _most(usage.weights[: len(A)], PARENTS), _most(usage.weights, CHILDREN)
        across = min(len(parents), 6 if len(children) <= 13 else 5 if len(children) <= 16 else 4)
        down = math.ceil(len(parents) / across)
        heights.insert(0, down * ((WIDTH - 0.6) / max(across, 4) + 0.2) + 0.7)
    figure = blank(sum(heights) + 0.6)
    *parts, key = figure.subfigures(len(heights) + 1, 1, height_ratios=[*heights, 0.6], squeeze=False)[:, 0]
    if A is not None:
        part = parts.pop(0)
        cut = _cut((len(parents), len(A), "parents"), (len(children), len(model.symbols), "children"))
        title = f"A: P(parent → left right), a panel for each parent, left children down and right across{cut}"
        part.suptitle(title, fontsize=11, fontweight="bold", color=INK)
        _panels(part.subplots(down, across, squeeze=False), model, A, parents, children)
    for part, table in zip(parts, tables, strict=True):
        part.suptitle(table.title, fontsize=11, fontweight="bold", color=INK)
        image = _shade(part.subplots(), table, min(9, 54 * table.cell))
    bar = figure.colorbar(image, key.add_axes((0.35, 0.55, 0.3, 0.16)), orientation="horizontal")
    bar.set_ticks([0, 0.01, 0.1, 0.25, 0.5, 1], labels=["0", "0.01", "0.1", "0.25", "0.5", "1"], fontsize=8, color=INK)
    bar.ax.spines[:].set_visible(False)
    return figure


def _panels(grid: Any, model: Model, A: Floats, parents: Ints, children: Ints) -> None:
    names, across = [model.symbols[child] for child in children], grid.shape[1]
    for number, axes in enumerate(grid.flat):
        if number >= len(parents):
            axes.set_axis_off()
            continue
        values = A[parents[number]][np.ix_(children, children)]
        first, last = number % across == 0, number + across >= len(parents)
        _shade(axes, Table("", values, names * first, names * last), min(9, 520 / max(across, 4) / len(names)))
        axes.set_title(shortened(model.symbols[parents[number]], 20), fontsize=9, color=INK, pad=3, **AS_TYPED)


def _shade(axes: Axes, table: Table, size: float) -> AxesImage:
    image = axes.imshow(table.values, SHADES, ROOTS, interpolation="none")
    tidy(axes, "", "", "")
    axes.spines["bottom"].set_visible(False)
    label(axes.yaxis, range(len(table.rows)), table.rows, size)
    label(axes.xaxis, range(len(table.columns)), table.columns, size, upright=True)
    down, across = table.values.shape
    axes.hlines(np.arange(1, down) - 0.5, -0.5, across - 0.5, color="white", linewidth=0.6)
    axes.vlines(np.arange(1, across) - 0.5, -0.5, down - 0.5, color="white", linewidth=0.6)
    return image


def _of_chain(model: Model, chain: Chain, usage: Usage) -> list[Table]:
    weights = dict(zip(usage.grammar.symbols, usage.weights, strict=True))
    uses = np.array([weights.get(state, 0) for state in model.symbols])
    states, words = _most(uses, ROWS), _most(uses @ chain.emission, COLUMNS)
    words = words[_by_row(chain.emission[np.ix_(states, words)])]
    names, cut = [model.symbols[i] for i in states], (len(states), len(uses), "states")
    moves = np.block([[chain.start[states], 0], [chain.transition[np.ix_(states, states)], chain.end[states, None]]])
    return [
        Table(f"A: P(next state | state){_cut(cut)}", moves, ["start", *names], [*names, "end"]),
        Table(
            f"B: P(terminal | state){_cut(cut, (len(words), len(model.terminals), 'terminals'))}",
            chain.emission[np.ix_(states, words)],
            names,
            [model.terminals[m] for m in words],
        ),
    ]


def _of_rules(usage: Usage, with_a: bool) -> list[Table]:
    """A row for each parent, and a column for each right side: in B a terminal, in A any other."""
    grammar = usage.grammar
    live, lexical = grammar.probabilities > 0, usage.binary.is_lexical[: len(grammar.probabilities)]
    tables = []
    if with_a and (others := live & ~lexical).any():
        numbers: dict[tuple[int, ...], int] = {}
        right_sides = map(grammar.shapes.right_side, np.flatnonzero(others).tolist())
        sides = [numbers.setdefault(tuple(side), len(numbers)) for side in right_sides]
        names = [" ".join(map(grammar.child_name, side)) or "ε" for side in numbers]
        tables.append(_table("A: P(parent → right side)", usage, others, np.array(sides), names, "right sides"))
    if (words := live & lexical).any():
        terminals = usage.binary.terminal[: len(words)][words]
        tables.append(_table("B: P(parent → terminal)", usage, words, terminals, grammar.terminals, "terminals"))
    return tables


def _table(title: str, usage: Usage, rules: Bools, sides: Ints, names: Sequence[str], noun: str) -> Table:
    """Of some rules, whose right sides are `names[sides]`."""
    symbols = usage.grammar.symbols
    parents, probabilities = usage.grammar.shapes.parents[rules], usage.grammar.probabilities[rules]
    counts = usage.weights[parents] * probabilities + 1e-300  # an unused rule still counts for more than none
    by_parent = sum_by(parents, counts, len(symbols))
    rows = _most(by_parent, min(ROWS, all_rows := int(np.count_nonzero(by_parent))))
    by_side = sum_by(sides, counts * np.isin(parents, rows), len(names))
    for row in rows:  # so that no row is blank
        by_side[sides[np.argmax(probabilities * (parents == row))]] = np.inf
    columns = _most(by_side, min(COLUMNS, int(np.count_nonzero(by_side))))
    shown = np.isin(parents, rows) & np.isin(sides, columns)
    values = np.zeros((len(rows), len(columns)))
    values[np.searchsorted(rows, parents[shown]), np.searchsorted(columns, sides[shown])] = probabilities[shown]
    order = _by_row(values)
    cut = _cut((len(rows), all_rows, "parents"), (len(columns), len(np.unique(sides)), noun))
    return Table(title + cut, values[:, order], [symbols[i] for i in rows], [names[j] for j in columns[order]])


def _by_row(values: Floats) -> Ints:
    """An order that puts together the columns that are greatest in the same row."""
    return np.lexsort((-values.max(axis=0), values.argmax(axis=0)))


def _most(weights: Floats, count: int) -> Ints:
    """The places of the greatest, in their own order."""
    return np.sort(np.argsort(-weights, kind="stable")[:count])


def _cut(*parts: tuple[int, int, str]) -> str:
    said = " and ".join(f"{shown} of {total:,} {noun}" for shown, total, noun in parts if shown < total)
    return said and f"\nthe most used {said}"
