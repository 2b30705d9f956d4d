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
from scfg_mpi.report.style import INK, NO_MATH, SHADES, WIDTH, new_figure, set_tick_names, shortened, style_axes
from scfg_mpi.report.symbols import Usage

ROWS, COLUMNS = 32, 60  # A table shows at most so many.
PARENTS, CHILDREN = 20, 20  # The panels of a dense A show at most so many.
SQUARE_ROOT_SCALE = PowerNorm(0.5, 0, 1)  # Shading by the square root lets small probabilities show.


class Table(NamedTuple):
    title: str
    values: Floats
    rows: Sequence[str]
    columns: Sequence[str]

    @property
    def cell_size(self) -> float:
        """The side of one cell, in inches."""
        return min(0.3, (WIDTH - 2) / max(self.values.shape[1], 1), 5.5 / len(self.values))

    @property
    def height(self) -> float:
        return self.cell_size * len(self.rows) + 0.6 + 0.065 * min(max(map(len, self.columns)), 26)


def matrices(model: Model, usage: Usage) -> Figure:
    """One figure with A, the rules that rewrite to symbols, above B, the rules that emit words."""
    description = model.description()
    A, chain = description.binary_table, description.chain
    tables = _chain_tables(model, chain, usage) if chain else _rule_tables(usage, include_a=A is None)
    heights = [table.height for table in tables]
    if A is not None:
        parents, children = _greatest(usage.weights[: len(A)], PARENTS), _greatest(usage.weights, CHILDREN)
        across = min(len(parents), 6 if len(children) <= 13 else 5 if len(children) <= 16 else 4)
        down = math.ceil(len(parents) / across)
        heights.insert(0, down * ((WIDTH - 0.6) / max(across, 4) + 0.2) + 0.7)
    figure = new_figure(sum(heights) + 0.6)
    *parts, key = figure.subfigures(len(heights) + 1, 1, height_ratios=[*heights, 0.6], squeeze=False)[:, 0]
    if A is not None:
        part = parts.pop(0)
        cut = _note_of_selection((len(parents), len(A), "parents"), (len(children), len(model.symbols), "children"))
        title = f"A: P(parent → left right), a panel for each parent, left children down and right across{cut}"
        part.suptitle(title, fontsize=11, fontweight="bold", color=INK)
        _draw_panels(part.subplots(down, across, squeeze=False), model, A, parents, children)
    for part, table in zip(parts, tables, strict=True):
        part.suptitle(table.title, fontsize=11, fontweight="bold", color=INK)
        image = _draw_table(part.subplots(), table, min(9, 54 * table.cell_size))
    bar = figure.colorbar(image, key.add_axes((0.35, 0.55, 0.3, 0.16)), orientation="horizontal")
    bar.set_ticks([0, 0.01, 0.1, 0.25, 0.5, 1], labels=["0", "0.01", "0.1", "0.25", "0.5", "1"], fontsize=8, color=INK)
    bar.ax.spines[:].set_visible(False)
    return figure


def _draw_panels(grid: Any, model: Model, A: Floats, parents: Ints, children: Ints) -> None:
    """Draw a panel for each parent. Only the first column and the last row of panels name the children."""
    names, across = [model.symbols[child] for child in children], grid.shape[1]
    for number, axes in enumerate(grid.flat):
        if number >= len(parents):
            axes.set_axis_off()
            continue
        values = A[parents[number]][np.ix_(children, children)]
        first, last = number % across == 0, number + across >= len(parents)
        _draw_table(axes, Table("", values, names * first, names * last), min(9, 520 / max(across, 4) / len(names)))
        axes.set_title(shortened(model.symbols[parents[number]], 20), fontsize=9, color=INK, pad=3, **NO_MATH)


def _draw_table(axes: Axes, table: Table, size: float) -> AxesImage:
    image = axes.imshow(table.values, SHADES, SQUARE_ROOT_SCALE, interpolation="none")
    style_axes(axes, "", "", "")
    axes.spines["bottom"].set_visible(False)
    set_tick_names(axes.yaxis, range(len(table.rows)), table.rows, size)
    set_tick_names(axes.xaxis, range(len(table.columns)), table.columns, size, may_turn=True)
    down, across = table.values.shape
    axes.hlines(np.arange(1, down) - 0.5, -0.5, across - 0.5, color="white", linewidth=0.6)
    axes.vlines(np.arange(1, across) - 0.5, -0.5, down - 0.5, color="white", linewidth=0.6)
    return image


def _chain_tables(model: Model, chain: Chain, usage: Usage) -> list[Table]:
    weights = dict(zip(usage.grammar.symbols, usage.weights, strict=True))
    uses = np.array([weights.get(state, 0) for state in model.symbols])
    states, words = _greatest(uses, ROWS), _greatest(uses @ chain.emission, COLUMNS)
    words = words[_column_order(chain.emission[np.ix_(states, words)])]
    names, cut = [model.symbols[i] for i in states], (len(states), len(uses), "states")
    moves = np.block([[chain.start[states], 0], [chain.transition[np.ix_(states, states)], chain.end[states, None]]])
    return [
        Table(f"A: P(next state | state){_note_of_selection(cut)}", moves, ["start", *names], [*names, "end"]),
        Table(
            f"B: P(terminal | state){_note_of_selection(cut, (len(words), len(model.terminals), 'terminals'))}",
            chain.emission[np.ix_(states, words)],
            names,
            [model.terminals[m] for m in words],
        ),
    ]


def _rule_tables(usage: Usage, include_a: bool) -> list[Table]:
    """A row for each parent, and a column for each right side: in B a terminal, in A any other."""
    grammar = usage.grammar
    live, lexical = grammar.probabilities > 0, usage.binary.is_lexical[: len(grammar.probabilities)]
    tables = []
    if include_a and (others := live & ~lexical).any():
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
    """The table of the chosen `rules`. Their right sides are `names[sides]`, and `noun` says what those are."""
    symbols = usage.grammar.symbols
    parents, probabilities = usage.grammar.shapes.parents[rules], usage.grammar.probabilities[rules]
    counts = usage.weights[parents] * probabilities + 1e-300  # Even an unused rule outranks an absent one.
    by_parent = sum_by(parents, counts, len(symbols))
    rows = _greatest(by_parent, min(ROWS, all_rows := int(np.count_nonzero(by_parent))))
    by_side = sum_by(sides, counts * np.isin(parents, rows), len(names))
    for row in rows:  # Each row keeps its likeliest column, so that none is blank.
        by_side[sides[np.argmax(probabilities * (parents == row))]] = np.inf
    columns = _greatest(by_side, min(COLUMNS, int(np.count_nonzero(by_side))))
    shown = np.isin(parents, rows) & np.isin(sides, columns)
    values = np.zeros((len(rows), len(columns)))
    values[np.searchsorted(rows, parents[shown]), np.searchsorted(columns, sides[shown])] = probabilities[shown]
    order = _column_order(values)
    cut = _note_of_selection((len(rows), all_rows, "parents"), (len(columns), len(np.unique(sides)), noun))
    return Table(title + cut, values[:, order], [symbols[i] for i in rows], [names[j] for j in columns[order]])


def _column_order(values: Floats) -> Ints:
    """An order that puts together the columns that are greatest in the same row."""
    return np.lexsort((-values.max(axis=0), values.argmax(axis=0)))


def _greatest(weights: Floats, count: int) -> Ints:
    """The indices of the `count` greatest weights, in increasing order."""
    return np.sort(np.argsort(-weights, kind="stable")[:count])


def _note_of_selection(*parts: tuple[int, int, str]) -> str:
    """A second line for a title, if a table shows only a part. Each of `parts` is (shown, total, noun)."""
    counts = " and ".join(f"{shown} of {total:,} {noun}" for shown, total, noun in parts if shown < total)
    return counts and f"\nthe most used {counts}"
