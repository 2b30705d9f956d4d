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
WIDTH = 11.0  # inches
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}


def blank(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def notice(text: str) -> Figure:
    """In place of a figure that has no data."""
    figure = blank(1)
    figure.text(0.5, 0.5, text, ha="center", va="center", color=INK)
    return figure


def tidy(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    axes.set_xlabel(across, fontsize=9, color=INK)
    axes.set_ylabel(up, fontsize=9, color=INK)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(length=0, labelsize=9, labelcolor=INK)


def shortened(text: str, limit: int) -> str:
    return visible(text if len(text) <= limit else text[: limit - 1] + "…")


def label(axis: Any, places: Iterable[float], names: Iterable[str], size: float, upright: bool = False) -> None:
    """Users' names as the ticks of an axis."""
    texts = [shortened(name, 26) for name in names]
    turned = upright and max(map(len, texts), default=0) > (2 if len(texts) <= 8 else 1)
    axis.set_ticks(list(places), texts, fontsize=size, rotation=90 * turned, **AS_TYPED)


def svg(figure: Figure) -> str:
    """An element for a page. Its text stays text, so the browser's fonts show every script."""
    out = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "scfg", "svg.image_inline": True}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(out, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return out.getvalue()[out.getvalue().index("<svg") :]
