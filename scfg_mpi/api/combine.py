"""`combine`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from scfg_mpi.grammar.ensemble import Ensemble
from scfg_mpi.grammar.model import Model


def combine(models: Iterable[Model], *, names: Sequence[str] = ()) -> Ensemble:
    """The ensemble of models that have the same terminals and tokenisation. One among them adds its own members.

    If the models differ, the refusal calls them by their `names`, or else by their numbers.
    """
    return Ensemble.of(models, names)
