"""What the figures share: colours, plain axes, users' text as labels, and SVG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from scfg_mpi.corpus.drawing import visible

BLUE, ORANGE, GREY, PALE, INK = "#2b7bba", "#dd7a26", "#9aa5b1", "#e4e8ed", "#323f4b"
SHADES = LinearSegmentedColormap.from_list("shades", ["#f5f8fb", "#9cc7e6", BLUE, "#0b2f54"])
WIDTH = 11.0  # Every figure is so many inches wide.
NO_MATH: dict[str, Any] = {"parse_math": False, "usetex": False}  # With these, a $ in a user's name is just a $.


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def text_figure(text: str) -> Figure:
    """A line of text, to stand in place of a figure that has no data."""
    figure = new_figure(1)
    figure.text(0.5, 0.5, text, ha="center", va="center", color=INK)
    return figure


def style_axes(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    """Give the axes their titles and the report's plain look."""
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    axes.set_xlabel(x_label, fontsize=9, color=INK)
    axes.set_ylabel(y_label, fontsize=9, color=INK)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(length=0, labelsize=9, labelcolor=INK)


def shortened(text: str, limit: int) -> str:
    """The text cut to at most `limit` characters, and made safe for XML."""
    return visible(text if len(text) <= limit else text[: limit - 1] + "…")


def set_tick_names(
    axis: Any, places: Iterable[float], names: Iterable[str], size: float, may_turn: bool = False
) -> None:
    """Put users' names at the ticks of an axis. With `may_turn`, names that need the room are turned upright."""
    texts = [shortened(name, 26) for name in names]
    turned = may_turn and max(map(len, texts), default=0) > (2 if len(texts) <= 8 else 1)
    axis.set_ticks(list(places), texts, fontsize=size, rotation=90 * turned, **NO_MATH)


def svg(figure: Figure) -> str:
    """The figure as an SVG element for a page. Its text stays text, so the browser's fonts show every script."""
    out = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "scfg", "svg.image_inline": True}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(out, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return out.getvalue()[out.getvalue().index("<svg") :]
