"""`plot_pairs` and `with_dot_plots`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from pathlib import Path

from matplotlib.figure import Figure

from scfg_mpi.api.fold import Folding
from scfg_mpi.errors import InputError
from scfg_mpi.formats.output import check_writable, write_text
from scfg_mpi.formats.source import PathLike
from scfg_mpi.report.dot_plot import dot_plot
from scfg_mpi.report.style import svg


def plot_pairs(folding: Folding) -> Figure:
    """The dot plot of a result of `fold`, which needs a `cutoff` to give the probabilities."""
    return dot_plot(folding.name, folding.sequence, folding.pairs, folding.likely_pairs, folding.probabilities)


def with_dot_plots(foldings: Iterable[Folding], folder: PathLike, *, overwrite: bool = False) -> Iterator[Folding]:
    """The same results, each after its dot plot has been written to an SVG file that is named after it."""
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder cannot be made: {error.strerror}", "name another", os.fspath(folder)) from None
    return _plotted(foldings, Path(folder), overwrite)


def _plotted(foldings: Iterable[Folding], folder: Path, overwrite: bool) -> Iterator[Folding]:
    taken: set[str] = set()  # Some file systems ignore case, so these are in lower case.
    for folding in foldings:
        stem = re.sub(r"[^\w.-]+", "_", folding.name.split()[0])[:50].lstrip(".-") or "sequence"
        stem = next(one for one in chain([stem], (f"{stem}_{n}" for n in count(2))) if one.lower() not in taken)
        taken.add(stem.lower())
        check_writable(path := folder / f"{stem}.svg", overwrite)
        write_text(path, [svg(plot_pairs(folding))])
        yield folding
