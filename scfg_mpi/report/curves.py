"""Figures of a training job: its likelihood and its time."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scfg_mpi.grammar.history import History
from scfg_mpi.report.style import BLUE, GREY, ORANGE, PALE, blank, notice, tidy
from scfg_mpi.training.job import bits_per_token

NO_UPDATES = "The model has no record of any update by EM."


def in_bits(history: History, log_likelihood: float | None) -> float:
    return math.nan if log_likelihood is None else bits_per_token(log_likelihood, history.corpus.get("tokens", 0))


def learning(history: History) -> Figure:
    """The run of EM that gave the model, and beside it each step of any search."""
    if not history.iterations and not history.search:
        return notice(NO_UPDATES)
    figure = blank(3.4)
    curve, *search = figure.subplots(1, 1 + bool(history.search), squeeze=False)[0]
    found = [in_bits(history, value) for value in (*history.log_likelihood, history.final_log_likelihood)]
    dots = "o" if len(found) < 30 else ""
    curve.plot(found, color=BLUE, linewidth=2, marker=dots, markersize=3, label="training")
    if history.validation:
        curve.plot(history.validation, color=ORANGE, linewidth=2, marker=dots, markersize=3, label="held out")
        curve.legend(frameon=False, fontsize=9)
    _chart(curve, "The run that gave the model" if search else "Learning curve", "updates", "bits per token")
    for axes in search:
        updates = [event["updates"] for event in history.search]
        bits = np.array([in_bits(history, event["log_likelihood"]) for event in history.search])
        axes.step(updates, np.fmin.accumulate(bits), where="post", color=BLUE, linewidth=2, label="best so far")
        axes.plot(updates, bits, "o", color=ORANGE, markersize=5, label="end of a step")
        axes.legend(frameon=False, fontsize=9)
        _chart(axes, "The search", "updates in the whole job", "bits per token")
    for axes in figure.axes:  # so that a flat curve looks flat
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, (low + high) / 2 - 0.005), max(high, (low + high) / 2 + 0.005))
    return figure


def timing(history: History) -> Figure:
    """Each update's wall time, and each rank's share of the last."""
    if not history.iterations:
        return notice(NO_UPDATES)
    figure = blank(2.7)
    updates, ranks = figure.subplots(1, 2, width_ratios=[1 if len(history.rank_seconds) > 1 else 4, 1])
    scale, unit = (1, "seconds") if np.median(history.seconds) >= 0.1 else (1000, "milliseconds")
    times, busy = scale * np.array(history.seconds), scale * np.array(history.rank_seconds)
    updates.plot(np.arange(len(times)) + 1, times, color=BLUE, marker="o" if len(times) < 30 else "", markersize=3)
    updates.set_ylim(0, 1.1 * times.max() or 1)
    _chart(updates, "Time for an update", "update", unit)
    if len(busy) <= 64:
        ranks.bar(np.arange(len(busy)), busy, 0.6, color=BLUE)
    else:
        ranks.stairs(busy, np.arange(len(busy) + 1) - 0.5, fill=True, color=BLUE)
    title = "The last E-step"
    if len(busy) > 1 and busy.any():
        ranks.axhline(busy.mean(), color=GREY, linestyle="--", linewidth=1)
        title += f": the slowest rank took {busy.max() / busy.mean():.2f} times the mean"
    _chart(ranks, title, "rank", unit)
    ranks.set_xlim(-1, max(len(busy), 1))
    ranks.set_xticks([tick for tick in ranks.get_xticks() if 0 <= tick < len(busy)])
    return figure


def _chart(axes: Axes, title: str, across: str, up: str) -> None:
    tidy(axes, title, across, up)
    axes.grid(axis="y", color=PALE)
    axes.set_axisbelow(True)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
