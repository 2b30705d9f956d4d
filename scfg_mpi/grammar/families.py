"""Any model as plain data and back: what goes into a file, or to another rank."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from scfg_mpi.arrays import Arrays
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.grammar.hmm import Hmm
from scfg_mpi.grammar.idlp import IdlpGrammar
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rules import RuleGrammar

FAMILIES: dict[str, type[Model]] = {kind.family: kind for kind in (DenseGrammar, RuleGrammar, IdlpGrammar, Hmm)}
NAMES = ("symbols", "terminals", "labels")


def pack(model: Model) -> tuple[dict[str, Any], Arrays]:
    """A description that JSON can hold, and arrays. Names are arrays of UTF-8 bytes."""
    names = {
        key: np.array([name.encode() for name in getattr(model, key)], "S")
        for key in NAMES
        if getattr(model, key, None)
    }
    return {"family": model.family, "tokenization": asdict(model.tokenization)}, {**model.arrays(), **names}


def unpack(description: dict[str, Any], arrays: Arrays) -> Model:
    family = description.get("family", DenseGrammar.family)
    if family not in FAMILIES:
        raise InputError(f"the model is of an unknown family, {family!r}", "upgrade scfg-mpi")
    names = {key: tuple(name.decode() for name in arrays[key].tolist()) for key in NAMES if key in arrays}
    return FAMILIES[family].from_arrays(
        arrays, tokenization=Tokenization(**description.get("tokenization", {})), **names
    )
