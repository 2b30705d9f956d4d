"""The dot plot of an RNA: the probability of every pair above the diagonal, and the chosen structure below it."""

from __future__ import annotations

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.report.style import BLUE, GREY, INK, NO_MATH, ORANGE, PALE, shortened

MOST_LETTERS = 150  # A longer sequence would be too small to read along the edges.
CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def dot_plot(name: str, sequence: str, pairs: Ints, likely_pairs: Ints, probabilities: Floats) -> Figure:
    """The area of a square is the probability of its pair. The axes count bases from 1."""
    length = len(sequence)
    figure = Figure((8, 8.3), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlim=(0.5, length + 0.5), ylim=(length + 0.5, 0.5))
    for centres, areas, colour in ((likely_pairs[:, ::-1], probabilities, BLUE), (pairs, np.ones(len(pairs)), ORANGE)):
        squares = 1 + centres[:, None] + np.sqrt(areas)[:, None, None] * CORNERS
        axes.add_collection(PolyCollection(list(squares), facecolors=colour, linewidths=0, zorder=2))
    axes.axline((1, 1), slope=1, color=GREY, linewidth=0.6)
    axes.grid(color=PALE, linewidth=0.6)
    axes.locator_params(integer=True)
    axes.spines[:].set_color(GREY)
    axes.tick_params(length=0, labelsize=9, labelcolor=INK)
    axes.set_xlabel("Above the diagonal: the area is the pair's probability. Below: the predicted pairs.", color=INK)
    figure.suptitle(shortened(name, 70), fontweight="bold", color=INK, **NO_MATH)
    if length <= MOST_LETTERS:
        for edge in (axes.secondary_xaxis("top"), axes.secondary_yaxis("right")):
            edge.set_ticks(range(1, length + 1), list(sequence), fontsize=min(10, 520 / length), family="monospace")
            edge.tick_params(length=0, labelcolor=INK)
    return figure
