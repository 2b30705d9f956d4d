"""Lines that carry their frequency, as typed or as a spreadsheet saves them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from scfg_mpi.corpus.tokens import split_words
from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.lines import Lines, all_rows

NUMBER = re.compile(r"[-+]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
AMBIGUOUS_NUMBER = re.compile(r"\+?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 could be over a thousand, or just over one.
COUNT_HEADING = re.compile(r"counts?|fr[eé][qc]\w*|weights?|occurr\w+|total|anzahl|häufigkeit|tf|n", re.I)
TOTAL = re.compile(r"(grand )?(total|sum|summe|gesamt):?", re.I)
QUOTED_CELL = re.compile(r'"((?:[^"]|"")*)"')
HAS_COUNT = re.compile(r'^[\s"]*\d[\d.,]*"?[\s;,]|[\s;,]"?\d[\d.,]{0,30}[\s";,]{0,30}$')
HEADER_ROWS = 6  # A title and a header take at most so many rows.
CELL_LINES = 20  # A quoted cell takes at most so many lines.


class _Row(NamedTuple):
    line: int
    number: str
    text: str

    @property
    def is_data(self) -> bool:
        return bool(self.text and NUMBER.fullmatch(self.number))


def read_counted(lines: Lines, name: str, side: str) -> tuple[list[tuple[int, str]], dict[int, float]]:
    """The lines without their counts, and the count of each by line number."""
    filled = (row for row in lines if row[1].strip(' \t,;"\xa0') and not re.fullmatch(r"sep=.", row[1]))
    given = _joined_cells(all_rows(filled, name, "split the list, or leave out its rarest lines"))
    delimiter = _delimiter([line for _, line in given[:200]], side)
    indented = delimiter and all(line[0] == delimiter for _, line in given)  # The first column is empty.
    rows = [_Row(n, *_split_count(line.lstrip(delimiter) if indented else line, delimiter, side)) for n, line in given]
    rows = [row for row, (_, line) in zip(rows, given, strict=True) if line[0] != "#" or row.is_data]
    rows = _without_header(rows, delimiter, name)
    if side == "first" and all(row.text.startswith(": ") for row in rows):  # An example is `3 : the sentence`.
        rows = [row._replace(text=row.text[2:]) for row in rows]
    if delimiter and (wide := next((n for n, line in given if _filled_cells(line, delimiter) > 2), None)):
        warn(f"{name}:{wide}: more than two columns; all but the count are read as the sentence")
    decimal = _decimal_mark(rows, delimiter, name)
    counts = {}
    for line, count, text in rows:
        counts[line] = _value(count, decimal)
        if not 0 <= counts[line] < math.inf:
            remedy = f"keep two columns, of which the {side} is a number of 0 or more"
            if (seen := counted_side([text for _, text in given[:100]])) not in (None, side):
                remedy = f"the counts seem to stand {seen}, so use --counts {seen}"
            raise InputError(f"bad count {quote(count)}", remedy, f"{name}:{line}")
        if not text:
            raise InputError("a count with no sentence", "add the sentence or remove the line", f"{name}:{line}")
    if len(rows) > 2 and TOTAL.fullmatch(rows[-1].text) and math.isclose(2 * counts[line], sum(counts.values())):
        warn(f"{name}:{rows.pop().line}: left out the row with the total")
    return [(row.line, row.text) for row in rows], counts


def _joined_cells(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Join the lines of a quoted cell that holds line breaks. Two lines that each have a count stay apart."""
    rows, end = [], 0
    for at, (number, line) in enumerate(lines):
        if at < end:
            continue
        if line.count('"') % 2 and re.search(r'(^|[\t;,])"\w', line):
            parts = [text for _, text in lines[at : at + CELL_LINES]]
            last = next((i for i, text in enumerate(parts) if i and text.count('"') % 2), 0)
            if last and sum(bool(HAS_COUNT.search(text)) for text in parts[: last + 1]) == 1:
                line, end = " ".join(parts[: last + 1]), at + last + 1
        rows.append((number, line))
    return rows


def _without_header(rows: list[_Row], delimiter: str | None, name: str) -> list[_Row]:
    """The rows without any title and header. A row with a sentence and a damaged count is not taken for one."""
    head = rows[:HEADER_ROWS]
    size = next((i + 1 for i, row in enumerate(head) if row.text and COUNT_HEADING.fullmatch(row.number)), 0)
    if not size:
        for row in takewhile(lambda row: not row.is_data, head):
            if row.text and re.fullmatch(r"(?i)[-+]?(nan|inf\w*)|[-+.]*\d\S*", row.number):
                return rows
            size += 1
            if delimiter and row.text and row.number:  # A header has two cells, and no title follows it.
                break
    if not size or not any(row.is_data for row in rows[size : size + HEADER_ROWS]):
        return rows
    shown = quote(f"{rows[0].text} {rows[0].number}".strip())
    warn(f"{name}:{rows[0].line}: left out {counted(size, 'row')} of title or header: {shown}")
    return rows[size:]


def counted_side(sample: Sequence[str]) -> str | None:
    """Where these lines seem to carry a count, if they do."""
    sample = [line for line in sample[:100] if line[0] != "#" and line.strip("\t,;") and len(line) < 10_000]
    for side in ("last", "first") if len(sample) > 1 else ():
        delimiter = _delimiter(sample, side)
        rows = [_Row(0, *_split_count(line, delimiter, side)) for line in sample]
        data = [row for row in rows if row.is_data]
        worded = sum(bool(re.search(r"[^\W\d]", row.text)) for row in data)
        if worded > max(1, len(data) / 2) and all(row.is_data for row in rows[min(3, len(rows) // 2) :]):
            return side
    return None


def _delimiter(sample: Sequence[str], side: str) -> str | None:
    """The delimiter that most often leaves a number in its place; None stands for white space."""

    def fits(line: str, delimiter: str | None) -> bool:
        if delimiter == "," and re.fullmatch(r"[\d.]+(,[\d.]+)+", _split_count(line, None, side)[0]):
            return False  # The comma may be part of the count.
        return _Row(0, *_split_count(line, delimiter, side)).is_data

    return max(("\t", ";", ",", None), key=lambda mark: sum(fits(line[:10_000], mark) for line in sample))


def _split_count(line: str, delimiter: str | None, side: str) -> tuple[str, str]:
    """A line's count, and the rest of it.

    The csv module would not do here, because the rest may hold the delimiter and quotation marks as plain tokens.
    """
    if delimiter is None:
        words = split_words(line) or [""]
        return words.pop(0 if side == "first" else -1), " ".join(words)
    line = line.strip()
    if side == "first":
        at = line.find(delimiter, line.find('"', 1) + 1 if line[:1] == '"' else 0)
        count, text = (line[:at], line[at + 1 :]) if at >= 0 else (line, "")
        if not text.endswith(f" {delimiter}"):
            text = text.rstrip(delimiter) or text[:1]
    else:
        line = line.rstrip(f"{delimiter} ")
        at = line.rfind(delimiter, 0, line.rfind('"', 0, -1) if line[-1:] == '"' else None)
        count, text = line[at + 1 :], line[: max(at, 0)]
    return _unquoted(count), _unquoted(text)


def _filled_cells(line: str, delimiter: str) -> int:
    cells = (QUOTED_CELL.sub("x", line) if '"' in line else line).split(delimiter)
    return sum(map(bool, map(str.strip, cells)))


def _unquoted(cell: str) -> str:
    """A cell without a spreadsheet's quoting. Quotation marks that are tokens of their own stay."""
    cell = cell.strip()
    if cell[:1] == '"' and not (cell[:2] == '" ' and cell[-2:] == ' "') and (found := QUOTED_CELL.fullmatch(cell)):
        return found[1].replace('""', '"').strip()
    return cell


def _decimal_mark(rows: Sequence[_Row], delimiter: str | None, name: str) -> str:
    """Whether the column's fractions follow a point or a comma."""
    doubtful = None
    for line, count, _ in rows:
        if count.isdigit():
            continue
        marks = re.findall("[.,]", count)
        if AMBIGUOUS_NUMBER.fullmatch(count):
            doubtful = doubtful or (line, count, marks[0])
        elif marks and NUMBER.fullmatch(count):
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
    if doubtful:
        line, count, mark = doubtful
        cause = f"the count {count} could be {count.replace(mark, '')} or a fraction"
        remedy = "save the counts without thousands separators, or with other than three decimals"
        if mark == "," or delimiter == ";":
            raise InputError(cause, remedy, f"{name}:{line}")
        warn(f"{name}:{line}: {cause}, and is read as a fraction; if it is not, {remedy}")
    return "."


def _value(count: str, decimal: str) -> float:
    """The count as a number, given the decimal mark; or NaN if it is not one."""
    whole, mark, fraction = count.partition(decimal)
    if not whole.isdigit() and re.fullmatch(r"\+?[1-9]\d{0,2}([.,'’ \xa0\u202f]\d{3})+", whole):
        whole = re.sub(r"\D", "", whole)
    try:
        return float(whole + "." * bool(mark) + fraction) if NUMBER.fullmatch(count) else math.nan
    except ValueError:
        return math.nan
