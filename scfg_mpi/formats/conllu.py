"""CoNLL-U: the forms and tags of Universal Dependencies treebanks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.recognition import Sample

IDENTIFIER = re.compile(r"[0-9]{1,9}([-.][0-9]+)?")
TAG_COLUMNS = {"upos": 3, "xpos": 4}


def columns_of(line: str) -> list[str]:
    """Columns are separated by tabs, or by spaces in a line whose tabs an editor has replaced."""
    line = line.strip()
    return list(map(str.strip, line.split("\t"))) if "\t" in line else line.split()


def is_conllu(sample: Sample) -> bool:
    """Whether most of the first lines, comments apart, have CoNLL-U's ten columns."""
    lines = [line for line in sample.lines if line[0] not in "#;"][:20]
    return 2 * sum(map(_is_word_line, lines)) > len(lines)


def _is_word_line(line: str) -> bool:
    """Ten words that begin with a number are not enough: some column must be empty, or be a head's number."""
    row = columns_of(line)
    if len(row) != 10 or not IDENTIFIER.fullmatch(row[0]):
        return False
    return "_" in row or ("\t" in line and row[6].isdigit() and not row[7].isdigit())


def conllu_sentences(lines: Lines, name: str, tagset: str | None = None) -> Iterator[Sentence]:
    """The sentences, with only their syntactic words: ranges (1-2) and empty nodes (1.1) are not tokens.

    Tags are universal ones; with no `tagset` named, a sentence that has none gives its language's.
    """
    rows: list[list[str]] = []
    began = 0
    for number, line in chain(lines, [(0, "")]):
        if not line.strip():
            if rows:
                yield _sentence(rows, began, name, tagset)
            rows = []
        elif not line.lstrip().startswith("#"):
            row = columns_of(line)
            if len(row) != 10 or not IDENTIFIER.fullmatch(row[0]) or not row[1]:
                cause = f"expected a word's number, its form and eight more columns, not {quote(line)}"
                raise InputError(cause, "part the ten columns with tabs", f"{name}:{number}")
            if row[0].isdigit():
                if int(row[0]) != len(rows) + 1:
                    cause = f"word {row[0]} stands where word {len(rows) + 1} should"
                    raise InputError(cause, "put a blank line between sentences, and only there", f"{name}:{number}")
                began = began if rows else number
                rows.append(row)


def _sentence(rows: list[list[str]], line: int, name: str, tagset: str | None) -> Sentence:
    words = ["\xa0".join(row[1].split()) for row in rows]
    for column in [TAG_COLUMNS[tagset]] if tagset else TAG_COLUMNS.values():
        tags = ["\xa0".join(row[column].split()) if row[column] != "_" else "" for row in rows]
        if any(tags):
            return Sentence(line, words, [tag or word for tag, word in zip(tags, words, strict=True)])
    if tagset:
        raise InputError(f"this sentence has no {tagset.upper()} tags", "choose the other --tagset", f"{name}:{line}")
    return Sentence(line, words)
