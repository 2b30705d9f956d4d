"""The best tree for each sentence, as steps without words."""

from __future__ import annotations

from scfg_mpi.chart.decoder import Steps as Steps
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.model import Model

DECODERS = ("viterbi", "mbr")


class Decoder:
    def __init__(self, model: Model, method: str, threshold: float) -> None:
        self.decoder, self.method = model.decoder(threshold), method

    def decode(self, batch: Batch) -> list[Steps | None]:
        return self.decoder.trees(batch, self.method)
