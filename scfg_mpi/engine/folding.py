"""The task of folding each RNA sequence of a piece."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scfg_mpi.arrays import offsets_of
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.chart.pairs import known_of
from scfg_mpi.cluster.ranks import Message
from scfg_mpi.engine.tasks import Sums, Task
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rna.model import TERMINAL_SETS, RnaGrammar
from scfg_mpi.parsing.folding import Folded, fold_sequence

ARRAYS = Folded._fields[1:]


@dataclass(frozen=True)
class Fold(Task):
    """The fields are arguments of `fold_sequence`."""

    decoder: str
    gamma: float
    cutoff: float | None

    def prepare(self, model: Model, sums: Sums) -> Callable[[Piece], Message]:
        grammars = RnaGrammar.members_of(model)

        def fold_piece(piece: Piece) -> Message:
            batch, charts = piece.whole(), [grammar.chart() for grammar in grammars]
            sequences = (known_of(batch, s, TERMINAL_SETS) for s in range(len(batch)))
            results = [fold_sequence(charts, *known, self.decoder, self.gamma, self.cutoff) for known in sequences]
            log_probabilities, *columns = zip(*results, strict=True)
            arrays = {"log_probabilities": np.array(log_probabilities)}
            for name, parts in zip(ARRAYS, columns, strict=True):
                arrays |= {name: np.concatenate(parts), f"{name}/offsets": offsets_of(list(map(len, parts)))}
            return {}, arrays

        return fold_piece

    def read(self, message: Message) -> list[Folded]:
        """On the root, the result for each sequence of a piece."""
        arrays = message[1]
        columns = [np.split(arrays[name], arrays[f"{name}/offsets"][1:-1]) for name in ARRAYS]
        return list(map(Folded, arrays["log_probabilities"].tolist(), *columns))
