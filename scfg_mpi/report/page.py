"""One HTML page about a model, which needs no other file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import counted
from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model, Terminal
from scfg_mpi.report import curves
from scfg_mpi.report.matrices import matrices
from scfg_mpi.report.style import shortened, svg
from scfg_mpi.report.symbols import Usage
from scfg_mpi.version import __version__

SYMBOLS, EVENTS = 1000, 200  # The page lists at most so many symbols, and so many steps of a search.
DRAWN_TREES, IDEAL_TOKENS = 4, 10  # The samples that are drawn as trees are those nearest to the ideal length.


@dataclass(frozen=True)
class Examples:
    trees: Sequence[Tree]
    note: str  # This says how they were chosen, or why there are none.


def page(title: str, model: Model, summary: Any, samples: Examples, parses: Examples | None) -> str:
    """The page as HTML. `summary` is the result of `show`."""
    history, usage = model.history or History(), Usage(model.as_rules())
    environment = Environment(
        loader=PackageLoader("scfg_mpi.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "short": partial(shortened, limit=80),
        "number": _number,
        "counted": counted,
        "bits": partial(curves.in_bits, history),
        "figure": lambda figure: Markup(svg(figure)),
        "drawn": lambda tree: Markup(tree._repr_svg_()),
    }
    environment.tests["terminal"] = lambda child: isinstance(child, Terminal)
    return environment.get_template("page.html").render(
        title=title,
        version=__version__,
        summary=summary,
        history=history,
        events=history.search[-EVENTS:],
        learning=curves.learning(history) if history.iterations or history.search else None,
        timing=curves.timing(history) if history.iterations else None,
        matrices=matrices(model, usage),
        symbols=usage.symbols(SYMBOLS),
        all_symbols=len(usage.grammar.symbols),
        samples=samples,
        drawn=sorted((tree for tree in samples.trees if tree.words), key=lambda t: abs(len(t.words) - IDEAL_TOKENS))[
            :DRAWN_TREES
        ],
        parses=parses,
        token_separator="" if model.tokenization.tokens == "chars" else " ",
    )


def _number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "infinite"
    return f"{value:,.0f}" if abs(value) >= 10**digits or value == int(value) else f"{value:,.{digits}g}"
