"""Lines that are rewritten as plainer rules before they are read."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from functools import partial

from scfg_mpi.errors import quote, warn
from scfg_mpi.formats.grammars.spelling import ARROW, NUMBER, code_of, is_number, malformed
from scfg_mpi.formats.lines import Lines, Row
from scfg_mpi.formats.python_strings import STRING, decoded, has_only_python_escapes
from scfg_mpi.formats.recognition import Sample

LIST_MARK = re.compile(rf"^(?:\(?(\d+)[.)]|[•\uf0b7])\s+(?!\s|{ARROW})")
EARLEYX_RULE = re.compile(rf"(\S{{1,500}}?)->\[(.*)\]\s?:\s*({NUMBER})")
PRINTED_WORD = re.compile(rf"(?<!\S){STRING}(?!\S)")


def without_list_marks(head: Sequence[Row]) -> Callable[[str], str] | None:
    """If the rules have bullets, or are numbered 1., 2. and so on, a function that removes those from a line."""
    marks = [mark for _, text in head if (mark := LIST_MARK.match(text))]
    are_in_order = all(mark[1] in (None, str(number)) for number, mark in enumerate(marks, 1))
    if are_in_order and len(marks) > max(1, len(head) / 2):
        return lambda text: LIST_MARK.sub("", text)
    return None


def without_cells(head: Sequence[Row], name: str) -> Callable[[str], str] | None:
    """If the rules are a spreadsheet's rows with a column of weights, a function that joins a row's cells.

    That function gives the empty string for a header.
    """
    if len(head) < 2 or any(re.search(ARROW, text) or len(text) > 10_000 for _, text in head[:2]):
        return None
    line, first_text = head[0]
    for delimiter in "\t;,":
        # Programs write tabs with no quoting, so that a quotation mark may be a terminal.
        is_quoted = delimiter != "\t" or all(text[0] == '"' for _, text in head)
        cells = partial(_cells, delimiter=delimiter, is_quoted=is_quoted)
        first, *others = (cells(text) for _, text in head)
        if not all(len(row) > 2 and (is_number(row[0]) or is_number(row[-1])) for row in others if row):
            continue
        names, words = " ".join(first).split(), {word for row in others for word in " ".join(row).split()}
        if has_header := len(first) > 2 and words.isdisjoint(names) and not any(map(is_number, names)):
            warn(f"{name}:{line}: left out the header {quote(first_text)}")
        return partial(_joined_cells, cells, first_text if has_header else None) if has_header or is_quoted else None
    return None


def _cells(text: str, delimiter: str, is_quoted: bool) -> list[str]:
    fits_csv = is_quoted and len(text) < csv.field_size_limit()
    cells = next(csv.reader([text], delimiter=delimiter)) if fits_csv else text.split(delimiter)
    return [cell for cell in cells if cell.strip()]


def _joined_cells(cells: Callable[[str], list[str]], header: str | None, text: str) -> str:
    return "" if text == header else "\t".join(cells(text))


def with_decoded_words(rows: list[Row]) -> list[Row]:
    """Undo the backslashes of Python's `repr`, if these are productions as NLTK prints them.

    In a grammar that was written for NLTK to read, a backslash is a character like any other.
    """
    escaped = [text for _, text in rows if "\\" in text]
    if not escaped and not any(" u'" in text for _, text in rows):
        return rows
    words = [word for text in escaped for word in PRINTED_WORD.findall(text)]
    if (
        any(" -> " not in text + " " or " | " in text for _, text in rows)
        or any("\\" in PRINTED_WORD.sub("", text) for text in escaped)
        or not all(has_only_python_escapes(word) and decoded(word) for word in words)
    ):
        return rows

    def requoted(word: re.Match[str]) -> str:
        return word[0] if word[0][0] != "u" and "\\" not in word[0] else _quoted(decoded(word[0]))

    return [(number, PRINTED_WORD.sub(requoted, text)) for number, text in rows]


def _quoted(word: str) -> str:
    return "'" + word.replace("'", code_of("'")) + "'"


def is_production_list(sample: Sample) -> bool:
    """Whether this is `print(grammar.productions())`, on one line or with a production on each."""
    return bool(re.match(r"\[[^\s\]]+ -> ", sample.beginning))


def from_list(lines: Lines, name: str) -> Lines:
    """A line for each production. A production begins at the word before an arrow, and ends in a comma."""
    for index, (number, text) in enumerate(lines):
        words = (text.removeprefix("[") if index == 0 else text).split()
        starts = [at - 1 for at, word in enumerate(words) if word == "->" and at]
        for start, end in zip(starts or [0], [*starts[1:], len(words)], strict=True):
            production = " ".join(words[start:end])
            if (start and start == starts[0]) or not production.endswith((",", "]")):
                raise malformed("a list of productions, as NLTK prints it", production, f"{name}:{number}")
            yield number, production[:-1].rstrip()


def is_earleyx(sample: Sample) -> bool:
    return bool(EARLEYX_RULE.fullmatch(sample.lines[0]))


def from_earleyx(lines: Lines, name: str) -> Lines:
    """Rewrite NP->[Det _dog] : 0.5, in which an underscore marks a terminal, as NP -> Det 'dog' [0.5]."""
    for number, text in lines:
        if not (rule := EARLEYX_RULE.fullmatch(text)):
            raise malformed("one of Earleyx's rules, such as NP->[Det _dog] : 0.5", text, f"{name}:{number}")
        children = (_quoted(child[1:]) if child[0] == "_" and child[1:] else child for child in rule[2].split())
        yield number, f"{rule[1]} -> {' '.join(children)} [{rule[3]}]"
