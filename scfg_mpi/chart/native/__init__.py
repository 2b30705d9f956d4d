"""The compiled kernels, and the choice among them at run time."""

from __future__ import annotations

import os
from functools import cache
from importlib import import_module
from types import ModuleType

from scfg_mpi.errors import InputError, warn

REFERENCE = "reference"


@cache
def available() -> tuple[str, ...]:
    """The kernels that this installation can run on this processor, the fastest first."""
    try:
        return (*module("sparse").instruction_sets(), REFERENCE)
    except ImportError:
        return (REFERENCE,)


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
    """The build of a module for an instruction set, which is by default the chosen one."""
    return module(f"{name}_{instruction_set or chosen()}")
