"""Opening a checkpoint to go on with it, if it is of the same job."""

from __future__ import annotations

import os
from typing import Any

from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError
from scfg_mpi.formats.source import PathLike, read_blocks
from scfg_mpi.training.journal import Journal
from scfg_mpi.training.options import Options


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


def resumed(path: PathLike, corpus: Corpus, given: dict[str, Any]) -> tuple[Options, Journal]:
    from scfg_mpi.formats.model_file import read_model, understood  # h5py is slow to import

    name = os.fspath(path)
    model, state = read_model(b"".join(read_blocks(path)), name)
    if not (state and model.history):
        raise InputError(
            "this is a model, but not a checkpoint of training",
            "train on from it with --grammar and another output",
            name,
        )
    with understood(name):
        before, now = model.history.corpus, describe_corpus(corpus)
        if before["fingerprint"] != now["fingerprint"]:
            changes = [
                f"{key} {_spelt(before[key])}, now {_spelt(now[key])}"
                for key in now
                if key != "fingerprint" and before[key] != now[key]
            ]
            difference = "; ".join(changes) or "as large, but with other sentences or in another order"
            cause = f"the checkpoint is of another corpus ({difference})"
            raise InputError(cause, "give the same files and corpus options, or train on from it with --grammar", name)
        return Options.resumed(model.history.options, given, name), Journal.of(state, model)


def _spelt(value: object) -> str:
    return f"{value:,.15g}" if isinstance(value, float) else str(value).lower()
