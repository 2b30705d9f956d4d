"""Prints the reference page from the commands' help and the docstrings: python docs/reference.py > docs/reference.md"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import cloup

import scfg_mpi
from scfg_mpi.cli.main import SECTIONS

HEAD = """\
# Reference

[Commands](#commands), then [Python](#python). `docs/reference.py` makes this page from the help texts and docstrings.

## Conventions

- `scfg` and `python -m scfg_mpi` are one command, and take the same arguments under `mpiexec`.
- MODEL is an HDF5 model or a grammar in text. CORPUS is files or folders, plain or compressed; `-` is standard input.
- A model remembers how its tokens were made, and makes those of later input alike.
- Results go to standard output, progress and warnings to standard error. `--json` prints one strict JSON object, with
  `null` for a figure that is not finite. Its keys are the fields of the Python function's result.
- Log-probabilities are natural logarithms, entropies are bits, accuracies are percentages.
- Exit codes: 0 done, 2 bad input or usage, 75 stopped with a checkpoint to resume, 1 anything else.
- An output file is written whole or not at all. A command replaces one only with `--overwrite`.

## Commands
"""
PYTHON = """\
## Python

`scfg_mpi.__all__` is the whole public interface, with the members listed here. Arguments have the names and meanings of
the commands' options. Bad input raises `InputError`, and doubtful input warns with `InputWarning`.
"""
INTERNAL = {  # Only the package's own modules may rely on these members.
    "Corpus": "text settings batch rows place under encoded leaves fingerprint tokenization as_chosen lengths "
    "with_defaults with_tokenization chosen",
    "DenseGrammar": "from_model",
    "FactoredGrammar": "of_size",
    "LatentGrammar": "of with_refinement refinement words base_symbols",
    "NgramTable": "words grams counts from_counts spellings rows_of conditionals",
    "Prefix": "push_number",
    "RnaGrammar": "of_base members_of split base_probabilities chart folding_cost refinement base",
    "RuleGrammar": "labels shapes child_name normalized with_only_rules reordered with_start binary_rules "
    "from_named_rules from_binary_rules",
    "SpanPosteriors": "chains unary_chains",
    "StructureEvaluation": "of",
    "Tree": "events from_events without",
}


def commands() -> Iterator[str]:
    for module in (module for modules in SECTIONS.values() for module in modules):
        name = f"scfg {module.command.name}"
        context = cloup.Context(module.command, info_name=name, terminal_width=116)
        yield f"### {name}\n\n```text\n{module.command.get_help(context)}\n```\n"


def signature(name: str, function: Any) -> str:
    found = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    returns = "" if found.return_annotation in ("None", found.empty) else f" -> {found.return_annotation}"
    return f"`{name}{inspect.Signature(parameters)}{returns}`"


def members(cls: type) -> Iterator[str]:
    """A class's own members, and those of any base that has no entry of its own."""
    documented = [base for base in cls.__mro__[1:] if base.__name__ in scfg_mpi.__all__]
    inherited = {name for base in documented for name in (*dir(base), *getattr(base, "__dataclass_fields__", ()))}
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("scfg_mpi")]
    attributes = {name: member for base in own for name, member in vars(base).items()}
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    fields += getattr(cls, "_fields", ())
    internal = INTERNAL.get(cls.__name__, "").split()
    public = {name for name in (*fields, *attributes) if name[0] != "_"} - inherited - set(internal)
    if shown := [f"`{name}`" for name in fields if name in public]:
        yield f"- Fields: {', '.join(shown)}."
    for name, member in attributes.items():
        is_property = isinstance(member, property | cached_property)
        if name in public and name not in fields and (is_property or inspect.isroutine(member)):
            head = f"`{name}`" if is_property else signature(name, getattr(cls, name))
            yield f"- {head}{': ' if member.__doc__ else ''}{' '.join((member.__doc__ or '').split())}"


def python() -> Iterator[str]:
    for name in sorted(scfg_mpi.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(scfg_mpi, name)
        text = inspect.cleandoc(thing.__doc__ or "")
        if not inspect.isclass(thing):
            parts = [signature(name, thing), text]
        else:
            kind = "A `Model`. " * (scfg_mpi.Model in thing.__mro__[1:])
            parts = [kind + text * (not text.startswith(f"{name}(")), "\n".join(members(thing))]
        yield "\n\n".join(filter(None, [f"### {name}", *parts])) + "\n"


if __name__ == "__main__":
    print("\n".join([HEAD, *commands(), PYTHON, *python()]), end="")
