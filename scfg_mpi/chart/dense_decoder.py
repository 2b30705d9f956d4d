"""Parsing with a dense grammar, at about the cost of its inside-outside pass."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, log
from scfg_mpi.chart import native
from scfg_mpi.chart.decoder import Decoder, FallbackDecoder, ScoredTree, TreeReader
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.kernel import native_arrays
from scfg_mpi.chart.reference import dense_viterbi
from scfg_mpi.chart.spans import SpanPosteriors
from scfg_mpi.corpus.batch import Batch


class DenseDecoder(FallbackDecoder):
    """A is [N, S, S] and B is [S, V]. The fallback takes the sentences whose posteriors are lost to underflow."""

    def __init__(self, A: Floats, B: Floats, labels: tuple[str, ...], make_fallback: Callable[[], Decoder]) -> None:
        super().__init__(make_fallback)
        self.kernel, self.labels, self.reader = DenseKernel(A, B), labels, TreeReader(labels)

    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        found = [
            None if table is None else SpanPosteriors(length, self.labels, *table)
            for length, table in zip(batch.lengths.tolist(), self.kernel.posteriors(batch), strict=True)
        ]
        if failed := [s for s, posteriors in enumerate(found) if posteriors is None]:
            # Viterbi works in logs, so it tells an underflow from a sentence that truly has no parse.
            lost = [s for s, tree in zip(failed, self.viterbi(batch.take(np.array(failed))), strict=True) if tree]
            for s in lost:
                (found[s],) = self.fallback.posteriors(batch.take(np.array([s])))
        return found

    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        return list(map(self.reader.trees, self._viterbi.best_trees(native_arrays(batch), self._log_lexicon, count)))

    @cached_property
    def _viterbi(self) -> Any:
        module = dense_viterbi if self.kernel.name == native.REFERENCE else native.vector_module("dense")
        return module.Viterbi(log(self.kernel.A), self.kernel.emitters.astype(np.int32))

    @cached_property
    def _log_lexicon(self) -> Floats:
        return log(self.kernel.lexicon)
