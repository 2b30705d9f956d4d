"""The layout of a model file. A checkpoint is a model file with a `state` group besides."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from scfg_mpi.arrays import Arrays, prefixed, unprefixed
from scfg_mpi.errors import InputError
from scfg_mpi.formats.hdf5 import DAMAGED, read_arrays, write_arrays
from scfg_mpi.formats.source import PathLike
from scfg_mpi.grammar.families import pack, unpack
from scfg_mpi.grammar.history import OPTIONS_OF_FORMAT_2, History
from scfg_mpi.grammar.model import Model, check_probabilities
from scfg_mpi.version import __version__

SERIES = ("log_likelihood", "seconds", "validation", "rank_seconds")


def write_model(path: PathLike, model: Model, state: Arrays | None = None) -> None:
    """The file is marked with the earliest format that can hold it, so that earlier programs read all they can."""
    options = model.history.options if model.history else {}
    version = 2 if options.keys() & OPTIONS_OF_FORMAT_2 else model.first_format
    write_arrays(path, {**model_arrays(model), **prefixed("state/", state or {})}, version)


def read_model(image: bytes, name: str) -> tuple[Model, Arrays]:
    """The model in a file, and the arrays of its `state` group."""
    arrays, intact = read_arrays(image, name)
    with refusing_damage(name):
        model = model_of(arrays)
        check_probabilities(model)
    if not intact:
        raise InputError(
            "the data do not match their checksum",
            f"{DAMAGED}; or, if you changed it, delete its attribute sha256",
            name,
        )
    return model, unprefixed("state/", arrays)


def model_arrays(model: Model) -> Arrays:
    description, arrays = pack(model)
    arrays = prefixed("model/", {**arrays, "description": as_json({**description, "written_by": __version__})})
    history = model.history or History()
    fields = history_fields(history)
    arrays |= {f"history/{key}": np.array(fields.pop(key), float) for key in SERIES}
    if model.history:
        arrays["history/description"] = as_json(fields)
    if history.waiting_seconds:
        arrays["history/waiting_seconds"] = as_json(history.waiting_seconds)
    return arrays


def history_fields(history: History) -> dict[str, Any]:
    """The fields that every version knows. A later one is a dataset of its own, which earlier readers pass over."""
    return {key: value for key, value in vars(history).items() if key != "waiting_seconds"}


def model_of(arrays: Arrays) -> Model:
    parts = unprefixed("model/", arrays)
    model = unpack(from_json(parts["description"]) if "description" in parts else {}, parts)
    if "history/description" not in arrays:
        return model
    series = {key: tuple(map(float, arrays[f"history/{key}"])) for key in SERIES}
    history = History(**(from_json(arrays["history/description"]) | series))
    search = tuple({**step, "step": str(step["step"]), "event": str(step["event"])} for step in history.search)
    history = replace(history, search=search, options=dict(history.options), corpus=dict(history.corpus))
    if "history/waiting_seconds" in arrays:
        waiting = from_json(arrays["history/waiting_seconds"])
        history = replace(history, waiting_seconds={host: float(seconds) for host, seconds in waiting.items()})
    return replace(model, history=history)


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn any failure to make sense of a file's arrays into a refusal of the file."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.remedy or DAMAGED, name) from None
    except KeyError as error:
        raise InputError(f"the file lacks {error}", DAMAGED, name) from None
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"the file is not laid out as a model ({error})", DAMAGED, name) from None


def as_json(value: Any) -> Any:
    return np.array(json.dumps(value).encode())


def from_json(array: Any) -> Any:
    return json.loads(array.item())
