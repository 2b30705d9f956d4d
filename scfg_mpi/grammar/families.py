"""The registry of families, and any model as plain data for a file or another rank."""

from __future__ import annotations

from dataclasses import asdict
from pkgutil import resolve_name
from typing import Any, TypeVar

import numpy as np

from scfg_mpi.arrays import Arrays
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.model import Model

# A family is imported when it is first asked for. A file can only choose among these; it cannot name a module.
FAMILIES: dict[str, str | type[Model]] = {
    "dense": "scfg_mpi.grammar.dense:DenseGrammar",
    "rules": "scfg_mpi.grammar.rules:RuleGrammar",
    "idlp": "scfg_mpi.grammar.idlp:IdlpGrammar",
    "hmm": "scfg_mpi.grammar.hmm:Hmm",
    "factored": "scfg_mpi.grammar.factored:FactoredGrammar",
    "latent": "scfg_mpi.grammar.latent.model:LatentGrammar",
    "rna": "scfg_mpi.grammar.rna.model:RnaGrammar",
    "ensemble": "scfg_mpi.grammar.ensemble:Ensemble",
}
Family = TypeVar("Family", bound=type[Model])


def register_family(family: Family) -> Family:
    """Decorate a subclass of `Model`, so that `train`, `load` and the ranks know it by its `family`."""
    if family.family in FAMILIES:
        raise InputError(f"there is already a family called {family.family!r}", "choose another name")
    FAMILIES[family.family] = family
    return family


def family_named(name: str) -> type[Model]:
    if name not in FAMILIES:
        raise InputError(f"the model is of an unknown family, {name!r}", "upgrade scfg-mpi")
    return resolve_name(found) if isinstance(found := FAMILIES[name], str) else found


def pack(model: Model) -> tuple[dict[str, Any], Arrays]:
    """A description that JSON can hold, and arrays. Lists of names are arrays of UTF-8 bytes."""
    names = {key: np.array([name.encode() for name in names], "S") for key, names in model.names().items() if names}
    return {"family": model.family, "tokenization": asdict(model.tokenization)}, {**model.arrays(), **names}


def unpack(description: dict[str, Any], arrays: Arrays) -> Model:
    """The model that `pack` was given. Arrays within a group, such as `member/0/symbols`, are left to its family."""
    names = {
        key: tuple(name.decode() for name in values.tolist())
        for key, values in arrays.items()
        if values.dtype.kind == "S" and values.ndim == 1 and "/" not in key
    }
    tokenization = Tokenization(**description.get("tokenization", {}))
    return family_named(description.get("family", "dense")).from_arrays(arrays, tokenization=tokenization, **names)
