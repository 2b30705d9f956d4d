"""EVALB's parameter files."""

from __future__ import annotations

from dataclasses import dataclass

from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.lines import read_lines
from scfg_mpi.formats.source import PathLike, name_of

VALUES = {"DELETE_LABEL": 1, "DELETE_LABEL_FOR_LENGTH": 1, "QUOTE_LABEL": 1, "EQ_LABEL": 2, "EQ_WORD": 2}
NUMBERS = ("CUTOFF_LEN", "LABELED", "DEBUG", "MAX_ERROR")  # the last two change no score


@dataclass(frozen=True)
class Parameters:
    """The defaults are Collins's settings."""

    labelled: bool = True
    cutoff: int = 40
    deleted: frozenset[str] = frozenset({"TOP", "-NONE-", ",", ":", "``", "''", "."})
    deleted_for_length: frozenset[str] = frozenset({"-NONE-"})
    quote_labels: frozenset[str] = frozenset()
    equal_labels: frozenset[frozenset[str]] = frozenset({frozenset({"ADVP", "PRT"})})
    equal_words: frozenset[frozenset[str]] = frozenset()


def read_parameters(path: PathLike, encoding: str | None = None) -> Parameters:
    numbers = {"CUTOFF_LEN": 40, "LABELED": 1}
    lists: dict[str, list[list[str]]] = {key: [] for key in VALUES}
    for line, text in read_lines(path, encoding):
        key, *values = text.split() or ["#"]
        if key in NUMBERS and values and values[0].isascii() and values[0][:10].isdigit():
            numbers[key] = int(values[0][:10])
        elif len(values) == VALUES.get(key):
            lists[key].append(values)
        elif key[0] != "#":
            remedy = f"the keywords are {', '.join([*NUMBERS, *VALUES])}"
            raise InputError(f"expected a keyword and its value, not {quote(text)}", remedy, f"{name_of(path)}:{line}")
    deleted, for_length, quotes = (frozenset(row[0] for row in lists[key]) for key in VALUES if VALUES[key] == 1)
    labels, words = (frozenset(map(frozenset, lists[key])) for key in VALUES if VALUES[key] == 2)
    return Parameters(bool(numbers["LABELED"]), numbers["CUTOFF_LEN"], deleted, for_length, quotes, labels, words)
