"""Figures of a training job: its likelihood and its time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scfg_mpi.engine.tasks import bits_per_token
from scfg_mpi.grammar.history import History
from scfg_mpi.report.style import BLUE, GREY, ORANGE, PALE, new_figure, style_axes, text_figure

NO_UPDATES = "The model has no record of any update by EM."


def in_bits(history: History, log_likelihood: float | None) -> float:
    """A log-likelihood in bits per token. Like it, the tokens leave out the sentences that have no parse."""
    tokens = history.corpus.get("parsed_tokens", history.corpus.get("tokens", 0))
    return math.nan if log_likelihood is None else bits_per_token(log_likelihood, tokens)


def learning(history: History) -> Figure:
    """The run of EM that gave the model, and beside it each step of any search."""
    if not history.iterations and not history.search:
        return text_figure(NO_UPDATES)
    figure = new_figure(3.4)
    curve, *search = figure.subplots(1, 1 + bool(history.search), squeeze=False)[0]
    _draw_run(curve, history)
    _finish_chart(curve, "The run that gave the model" if search else "Learning curve", "updates", "bits per token")
    for axes in search:
        updates = [event["updates"] for event in history.search]
        bits = np.array([in_bits(history, event["log_likelihood"]) for event in history.search])
        axes.step(updates, np.fmin.accumulate(bits), where="post", color=BLUE, linewidth=2, label="best so far")
        axes.plot(updates, bits, "o", color=ORANGE, markersize=5, label="end of a step")
        axes.legend(edgecolor=PALE, framealpha=1, fontsize=9)
        axes.set_xlim(left=0)
        _finish_chart(axes, "The search", "updates in the whole job", "bits per token")
    for axes in figure.axes:  # A least range keeps a flat curve looking flat.
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, (low + high) / 2 - 0.005), max(high, (low + high) / 2 + 0.005))
    return figure


def timing(history: History) -> Figure:
    """Each update's wall time and, if there were several ranks, each one's share of the last."""
    if not history.iterations:
        return text_figure(NO_UPDATES)
    figure = new_figure(2.4)
    updates, *ranks = figure.subplots(1, 1 + (len(history.rank_seconds) > 1), squeeze=False)[0]
    scale, unit = (1, "seconds") if np.median(history.seconds) >= 0.1 else (1000, "milliseconds")
    times, rank_times = scale * np.array(history.seconds), scale * np.array(history.rank_seconds)
    updates.plot(np.arange(len(times)) + 1, times, color=BLUE, **_markers(len(times)))
    updates.set_ylim(0, 1.1 * times.max() or 1)
    _finish_chart(updates, "Time for an update" + ", on one rank" * (len(rank_times) == 1), "update", unit)
    for axes in ranks:
        if len(rank_times) <= 64:
            axes.bar(np.arange(len(rank_times)), rank_times, 0.6, color=BLUE)
        else:
            axes.stairs(rank_times, np.arange(len(rank_times) + 1) - 0.5, fill=True, color=BLUE)
        axes.axhline(rank_times.mean(), color=GREY, linestyle="--", linewidth=1)
        balance = f": slowest at {rank_times.max() / rank_times.mean():.2f} × the mean" if rank_times.any() else ""
        _finish_chart(axes, f"The last E-step{balance}", "rank", unit)
        axes.set_xlim(-1, len(rank_times))
        axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick < len(rank_times)])
    return figure


def _draw_run(axes: Axes, history: History) -> None:
    """Draw the training and held-out curves. If an earlier model than the last was kept, a line marks it."""
    bits = np.array([in_bits(history, value) for value in history.log_likelihood])
    final = in_bits(history, history.final_log_likelihood)
    earlier = np.flatnonzero(np.isclose(bits, final, 1e-12, 0)) if history.validation else np.zeros(0)
    bits = bits if len(earlier) else np.append(bits, final)
    axes.plot(bits, color=BLUE, linewidth=2, label="training", **_markers(len(bits)))
    if history.validation:
        axes.plot(history.validation, "--", color=ORANGE, linewidth=2, label="held out", **_markers(len(bits)))
        if len(earlier):
            axes.axvline(earlier[0], color=GREY, linewidth=1, label="the model kept")
        axes.legend(edgecolor=PALE, framealpha=1, fontsize=9)


def _markers(points: int) -> dict[str, Any]:
    """Matplotlib's settings for a curve: its points are marked only if they are few."""
    return {"marker": "o" if points < 30 else "", "markersize": 3}


def _finish_chart(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    style_axes(axes, title, x_label, y_label)
    axes.grid(axis="y", color=PALE)
    axes.set_axisbelow(True)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
