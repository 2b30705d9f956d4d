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
from scfg_mpi.report.style import BLUE, GREY, ORANGE, PALE, blank, notice, tidy

NO_UPDATES = "The model has no record of any update by EM."


def in_bits(history: History, log_likelihood: float | None) -> float:
    return math.nan if log_likelihood is None else bits_per_token(log_likelihood, history.corpus.get("tokens", 0))


def learning(history: History) -> Figure:
    """The run of EM that gave the model, and beside it each step of any search."""
    if not history.iterations and not history.search:
        return notice(NO_UPDATES)
    figure = blank(3.4)
    curve, *search = figure.subplots(1, 1 + bool(history.search), squeeze=False)[0]
    _run(curve, history)
    _chart(curve, "The run that gave the model" if search else "Learning curve", "updates", "bits per token")
    for axes in search:
        updates = [event["updates"] for event in history.search]
        bits = np.array([in_bits(history, event["log_likelihood"]) for event in history.search])
        axes.step(updates, np.fmin.accumulate(bits), where="post", color=BLUE, linewidth=2, label="best so far")
        axes.plot(updates, bits, "o", color=ORANGE, markersize=5, label="end of a step")
        axes.legend(edgecolor=PALE, framealpha=1, fontsize=9)
        axes.set_xlim(left=0)
        _chart(axes, "The search", "updates in the whole job", "bits per token")
    for axes in figure.axes:  # so that a flat curve looks flat
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, (low + high) / 2 - 0.005), max(high, (low + high) / 2 + 0.005))
    return figure


def timing(history: History) -> Figure:
    """Each update's wall time and, if there were several ranks, each one's share of the last."""
    if not history.iterations:
        return notice(NO_UPDATES)
    figure = blank(2.4)
    updates, *ranks = figure.subplots(1, 1 + (len(history.rank_seconds) > 1), squeeze=False)[0]
    scale, unit = (1, "seconds") if np.median(history.seconds) >= 0.1 else (1000, "milliseconds")
    times, busy = scale * np.array(history.seconds), scale * np.array(history.rank_seconds)
    updates.plot(np.arange(len(times)) + 1, times, color=BLUE, **_dots(len(times)))
    updates.set_ylim(0, 1.1 * times.max() or 1)
    _chart(updates, "Time for an update" + ", on one rank" * (len(busy) == 1), "update", unit)
    for axes in ranks:
        if len(busy) <= 64:
            axes.bar(np.arange(len(busy)), busy, 0.6, color=BLUE)
        else:
            axes.stairs(busy, np.arange(len(busy) + 1) - 0.5, fill=True, color=BLUE)
        axes.axhline(busy.mean(), color=GREY, linestyle="--", linewidth=1)
        balance = f": slowest at {busy.max() / busy.mean():.2f} × the mean" if busy.any() else ""
        _chart(axes, f"The last E-step{balance}", "rank", unit)
        axes.set_xlim(-1, len(busy))
        axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick < len(busy)])
    return figure


def _run(axes: Axes, history: History) -> None:
    """With held-out data the model may be an earlier one than the last, and then its likelihood ends no curve."""
    found = np.array([in_bits(history, value) for value in history.log_likelihood])
    final = in_bits(history, history.final_log_likelihood)
    earlier = np.flatnonzero(np.isclose(found, final, 1e-12, 0)) if history.validation else np.zeros(0)
    found = found if len(earlier) else np.append(found, final)
    axes.plot(found, color=BLUE, linewidth=2, label="training", **_dots(len(found)))
    if history.validation:
        axes.plot(history.validation, "--", color=ORANGE, linewidth=2, label="held out", **_dots(len(found)))
        if len(earlier):
            axes.axvline(earlier[0], color=GREY, linewidth=1, label="the model kept")
        axes.legend(edgecolor=PALE, framealpha=1, fontsize=9)


def _dots(points: int) -> dict[str, Any]:
    return {"marker": "o" if points < 30 else "", "markersize": 3}


def _chart(axes: Axes, title: str, across: str, up: str) -> None:
    tidy(axes, title, across, up)
    axes.grid(axis="y", color=PALE)
    axes.set_axisbelow(True)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
