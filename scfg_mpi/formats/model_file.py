"""The layout of a model file. A checkpoint is a model file with a `state` group besides."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from scfg_mpi.arrays import Arrays
from scfg_mpi.errors import InputError
from scfg_mpi.formats.hdf5 import DAMAGED, read_arrays, write_arrays
from scfg_mpi.formats.source import PathLike
from scfg_mpi.grammar.families import pack, unpack
from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model, check_probabilities
from scfg_mpi.version import __version__

SERIES = ("log_likelihood", "seconds", "validation", "rank_seconds")


def write_model(path: PathLike, model: Model, state: Arrays | None = None) -> None:
    write_arrays(path, {**model_arrays(model), **within("state/", state or {})})


def read_model(image: bytes, name: str) -> tuple[Model, Arrays]:
    """The model in a file, and the arrays of its `state` group."""
    arrays, intact = read_arrays(image, name)
    with understood(name):
        model = model_of(arrays)
        check_probabilities(model)
    if not intact:
        raise InputError(
            "the data do not match their checksum",
            f"{DAMAGED}; or, if you changed it, delete its attribute sha256",
            name,
        )
    return model, under("state/", arrays)


def model_arrays(model: Model) -> Arrays:
    description, arrays = pack(model)
    arrays = within("model/", {**arrays, "description": as_json({**description, "written_by": __version__})})
    history = model.history or History()
    arrays |= {f"history/{key}": np.array(getattr(history, key), float) for key in SERIES}
    if model.history:
        arrays["history/description"] = as_json(
            {key: value for key, value in vars(history).items() if key not in SERIES}
        )
    return arrays


def model_of(arrays: Arrays) -> Model:
    parts = under("model/", arrays)
    model = unpack(from_json(parts["description"]) if "description" in parts else {}, parts)
    if "history/description" not in arrays:
        return model
    series = {key: tuple(map(float, arrays[f"history/{key}"])) for key in SERIES}
    history = History(**(from_json(arrays["history/description"]) | series))
    search = tuple({**step, "step": str(step["step"]), "event": str(step["event"])} for step in history.search)
    history = replace(history, search=search, options=dict(history.options), corpus=dict(history.corpus))
    return replace(model, history=history)


@contextmanager
def understood(name: str) -> Iterator[None]:
    """Turn any failure to make sense of a file's arrays into a refusal of the file."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.remedy or DAMAGED, name) from None
    except KeyError as error:
        raise InputError(f"the file lacks {error}", DAMAGED, name) from None
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"the file is not laid out as a model ({error})", DAMAGED, name) from None


def within(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + key: values for key, values in arrays.items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    return {key.removeprefix(prefix): values for key, values in arrays.items() if key.startswith(prefix)}


def as_json(value: Any) -> Any:
    return np.array(json.dumps(value).encode())


def from_json(array: Any) -> Any:
    return json.loads(array.item())
