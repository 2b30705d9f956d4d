"""The compiled kernels, and the choice among them at run time."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from scfg_mpi.errors import InputError, warn

REFERENCE = "reference"


@cache
def available() -> tuple[str, ...]:
    """The kernels that this installation can run on this processor, the fastest first."""
    try:
        supported = module("sparse").instruction_sets()
    except ImportError:
        supported = []
    return (*(name for name in supported if find_spec(f"{__name__}._dense_{name}")), REFERENCE)


def chosen() -> str:
    """The kernel in use: the fastest, unless the variable SCFG_KERNEL names another."""
    name = os.environ.get("SCFG_KERNEL")
    if name and name not in available():
        raise InputError(f"SCFG_KERNEL={name} cannot run here", f"choose from {', '.join(available())}")
    if not name and available() == (REFERENCE,):
        warn("the native kernels are not built, so this is hundreds of times slower; reinstall with a C++ compiler")
    return name or available()[0]


def module(name: str) -> ModuleType:
    return import_module(f"{__name__}._{name}")


def vector_module(name: str, instruction_set: str | None = None) -> ModuleType:
    """The build of a module for an instruction set, by default the chosen one, or else the next fastest that loads."""
    return _fastest_build(name, instruction_set or chosen())


@cache
def _fastest_build(name: str, wanted: str) -> ModuleType:
    for instruction_set in available()[available().index(wanted) : -1]:
        with suppress(ImportError):
            found = module(f"{name}_{instruction_set}")
            if instruction_set != wanted:
                warn(f"the {name} kernel for {wanted} does not load, so the slower one for {instruction_set} is used")
            return found
    raise InputError(f"the {name} kernel does not load", f"reinstall scfg-mpi, or set SCFG_KERNEL={REFERENCE}")
