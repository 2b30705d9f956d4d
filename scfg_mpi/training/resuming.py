"""Opening a checkpoint to go on with it, if it is of the same job."""

from __future__ import annotations

import hashlib
import os
from typing import Any, NamedTuple

from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError
from scfg_mpi.formats.source import PathLike, read_blocks
from scfg_mpi.grammar.history import History
from scfg_mpi.training.journal import Journal
from scfg_mpi.training.options import Options

DIGESTS = ("fingerprint", "annotations")


def describe_corpus(corpus: Corpus) -> dict[str, Any]:
    """The fingerprint decides whether two corpora are the same; the rest is there to name the difference."""
    batch, tokenization = corpus.batch, corpus.tokenization
    return {
        "--tokens": tokenization.tokens,
        "--lowercase": tokenization.lowercase,
        "--drop-punctuation": tokenization.drop_punctuation,
        "--min-count": corpus.min_count,
        "--max-length": corpus.max_length,
        "sentences": float(batch.weights.sum()),
        "tokens": float((batch.weights * batch.lengths).sum()),
        "terminals": len(corpus.vocabulary),
        "brackets": len(batch.brackets),
        "fingerprint": corpus.fingerprint(),
    }


def annotation_digest(sentences: Batch) -> str | None:
    """What the fingerprint leaves out: any annotations besides the brackets, such as a treebank's labels."""
    others = [array for _, rows in sorted(sentences.without_brackets().annotations.items()) for array in rows]
    return hashlib.sha256(b"".join(array.tobytes() for array in others)).hexdigest() if others else None


class Checkpoint(NamedTuple):
    name: str
    history: History
    journal: Journal

    def check_corpus(self, now: dict[str, Any]) -> None:
        """Refuse a corpus other than the one that was trained on. `now` is from `describe_corpus`."""
        before = self.history.corpus
        differing = [key for key in now if before.get(key) != now[key]]
        if any(key in DIGESTS for key in differing):
            changes = [
                f"{key} {_for_message(before.get(key))}, now {_for_message(now[key])}"
                for key in differing
                if key not in DIGESTS
            ]
            difference = "; ".join(changes) or "as large, but with other sentences or in another order"
            cause = f"the checkpoint is of another corpus ({difference})"
            raise InputError(
                cause, "give the same files and corpus options, or train on from it with --grammar", self.name
            )

    def options(self, given: dict[str, Any]) -> Options:
        from scfg_mpi.formats.model_file import refusing_damage

        with refusing_damage(self.name):
            return Options.resumed(self.history.options, given, self.name)


def open_checkpoint(path: PathLike) -> Checkpoint:
    from scfg_mpi.formats.model_file import read_model, refusing_damage  # h5py is slow to import.

    name = os.fspath(path)
    model, state = read_model(b"".join(read_blocks(path)), name)
    if not (state and model.history):
        raise InputError(
            "this is a model, but not a checkpoint of training",
            "train on from it with --grammar and another output",
            name,
        )
    with refusing_damage(name):
        return Checkpoint(name, model.history, Journal.from_arrays(state, model))


def _for_message(value: object) -> str:
    return f"{value:,.15g}" if isinstance(value, float) else str(value).lower()
