"""EVALB's parameter files."""

from __future__ import annotations

import re
from dataclasses import dataclass

from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.lines import read_lines
from scfg_mpi.formats.source import PathLike, name_of

# These may be repeated, and each takes so many values.
LIST_KEYWORDS = {"DELETE_LABEL": 1, "DELETE_LABEL_FOR_LENGTH": 1, "QUOTE_LABEL": 1, "EQ_LABEL": 2, "EQ_WORD": 2}
NUMBER_KEYWORDS = ("CUTOFF_LEN", "LABELED", "DEBUG", "MAX_ERROR")  # The last two change no score.


@dataclass(frozen=True)
class Parameters:
    """How trees are compared. The defaults are Collins's settings."""

    labelled: bool = True
    cutoff: int = 40
    deleted: frozenset[str] = frozenset({"TOP", "-NONE-", ",", ":", "``", "''", "."})
    deleted_for_length: frozenset[str] = frozenset({"-NONE-"})
    quote_labels: frozenset[str] = frozenset()
    equal_labels: frozenset[frozenset[str]] = frozenset({frozenset({"ADVP", "PRT"})})
    equal_words: frozenset[frozenset[str]] = frozenset()
    # EVALB has no keywords for these two.
    ignore_case: bool = False
    delete_by_gold_tags: bool = False  # The gold tags decide which words are punctuation, on both sides.


def read_parameters(path: PathLike, encoding: str | None = None) -> Parameters:
    """As in EVALB, what a file does not list is not deleted or equated."""
    name, numbers, found = name_of(path), {"CUTOFF_LEN": 40, "LABELED": 1}, False
    lists: dict[str, list[list[str]]] = {key: [] for key in LIST_KEYWORDS}
    for line, text in read_lines(path, encoding):
        key, *values = text.split() or ["#"]
        if key[0] == "#":
            continue
        size, found = LIST_KEYWORDS.get(key, 1), True
        if "".join(values[size : size + 1]).startswith("#"):  # A comment follows the values.
            del values[size:]
        if key in NUMBER_KEYWORDS and re.fullmatch("[0-9]{1,9}", " ".join(values)):
            numbers[key] = int(values[0])
        elif key in LIST_KEYWORDS and len(values) == size:
            lists[key].append(values)
        else:
            remedy = f"the keywords are {', '.join([*NUMBER_KEYWORDS, *LIST_KEYWORDS])}"
            raise InputError(f"expected a keyword and its value, not {quote(text)}", remedy, f"{name}:{line}")
    if not found:
        raise InputError("the file holds no parameter", "write lines such as DELETE_LABEL TOP", name)
    deleted, for_length, quotes = (
        frozenset(row[0] for row in lists[key]) for key in LIST_KEYWORDS if LIST_KEYWORDS[key] == 1
    )
    labels, words = (frozenset(map(frozenset, lists[key])) for key in LIST_KEYWORDS if LIST_KEYWORDS[key] == 2)
    return Parameters(bool(numbers["LABELED"]), numbers["CUTOFF_LEN"], deleted, for_length, quotes, labels, words)
