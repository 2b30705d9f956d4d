"""Named arrays to and from an HDF5 file, with every check that a damaged or hostile one needs."""

from __future__ import annotations

import hashlib
import io
import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import h5py
import numpy as np

from scfg_mpi.arrays import Arrays
from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.output import write_whole
from scfg_mpi.formats.source import PathLike
from scfg_mpi.limits import require_memory

FORMAT_VERSION = 2  # This is the latest that can be read.
MOST_PARTS, DEEPEST = 10_000, 8
BEST_COMPRESSION = 1100  # deflate cannot do better
OWN_DATA = "give a file that holds its own data"
DAMAGED = "restore it from a copy, or train again with --overwrite"


class Contents(NamedTuple):
    arrays: Arrays
    intact: bool  # whether they match the file's checksum, if it has one


def write_arrays(path: PathLike, arrays: Arrays, version: int = 1) -> None:
    """The file is built in memory, since HDF5 survives neither a kill nor a full disk while it writes."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format_version"] = version
        file.attrs["sha256"] = np.bytes_(_checksum(arrays))
        for name, values in arrays.items():
            # Strings have a fixed length, because the heap that holds the others has no checksum.
            text = h5py.string_dtype("utf-8", values.itemsize) if values.dtype.kind == "S" else None
            compression = "gzip" if text and _is_mostly_padding(values) else None
            data = values if text is None else values.astype(text)
            file.create_dataset(name, data=data, compression=compression, track_times=False)
    write_whole(path, [image.getbuffer()])


def read_arrays(image: bytes, name: str) -> Contents:
    try:
        with h5py.File(io.BytesIO(image), "r") as file:
            version = file.attrs.get("format_version")
            if not isinstance(version, np.integer) or version < 1:
                raise InputError("this HDF5 file is not a model of scfg-mpi", "give one that `scfg train` wrote")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"the file has format version {version}, and this program reads up to {FORMAT_VERSION}",
                    "upgrade scfg-mpi",
                )
            parts = dict(islice(_parts(file, ""), MOST_PARTS + 1))
            if len(parts) > MOST_PARTS:
                raise InputError("the file has more parts than any model")
            datasets = {key: part for key, part in parts.items() if isinstance(part, h5py.Dataset)}
            _check_sizes(datasets, len(image))
            arrays = {key: _values(dataset) for key, dataset in datasets.items()}
            return Contents(arrays, "sha256" not in file.attrs or bool(file.attrs["sha256"] == _checksum(arrays)))
    except InputError as error:
        raise InputError(error.cause, error.remedy or DAMAGED, name) from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"the file is damaged or cut short ({error})", DAMAGED, name) from None


def _is_mostly_padding(strings: Any) -> bool:
    """Strings are padded to the longest, so one long name can make a list of them very large."""
    return bool(strings.ndim and strings.nbytes > 1 << 16 and strings.nbytes > 8 * np.strings.str_len(strings).sum())


def _parts(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Every group and dataset, each checked before anything is read through it."""
    for key in group:
        name = prefix + key
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            raise InputError(f"{quote(name)} is a link, which could read another file", OWN_DATA)
        if name.count("/") > DEEPEST:
            raise InputError("the file's groups lie deeper than any model's")
        yield name, (part := group[key])
        if isinstance(part, h5py.Group):
            yield from _parts(part, f"{name}/")
        elif not isinstance(part, h5py.Dataset) or part.shape is None:
            raise InputError(f"{quote(name)} is not an array")
        elif part.external or part.is_virtual:
            raise InputError(f"{quote(name)} is stored in an external file", OWN_DATA)


def _check_sizes(datasets: dict[str, Any], stored: int) -> None:
    total = least = 0
    for name, dataset in datasets.items():
        size = max(math.prod(dataset.shape), math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
        total, least = total + size, least + size // (BEST_COMPRESSION if dataset.compression else 1)
        if least > stored and total > 1 << 20:
            raise InputError(f"{quote(name)} claims the shape {dataset.shape}, far more than the file holds")
    require_memory(3 * total, "the model", "open it on a larger machine")


def _values(dataset: Any) -> Any:
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset[()], "S")
    if dataset.dtype.kind not in "iufb":
        raise InputError(f"{quote(dataset.name)} holds neither numbers nor text")
    return np.asarray(dataset[()])


def _checksum(arrays: Arrays) -> bytes:
    digest = hashlib.sha256()
    for name, values in sorted(arrays.items()):
        digest.update(f"{name} {values.dtype.str} {values.shape}\n".encode())
        digest.update(np.ascontiguousarray(values).ravel().view(np.uint8).data)
    return digest.hexdigest().encode()
