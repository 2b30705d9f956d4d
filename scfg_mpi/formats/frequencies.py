"""Lines that carry their frequency, as typed or as a spreadsheet saves them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence

from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.lines import Lines, split_words

NUMBER = re.compile(r"[-+]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
GROUPED = re.compile(r"\+?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: over a thousand, or just over one
HEADING = re.compile(r"counts?|freq\w*|fréq\w*|frec\w*|weights?|occurr\w+|total|anzahl|häufigkeit|tf", re.I)
HEADER_ROWS = 5


def read_counted(lines: Lines, name: str, side: str) -> tuple[list[tuple[int, str]], dict[int, float]]:
    """The lines without their counts, and the count of each by line number."""
    rows = [(number, line) for number, line in lines if line.strip(' \t,;"\xa0')]
    if rows and re.fullmatch(r"sep=.", rows[0][1]):
        rows = rows[1:]
    delimiter = _delimiter([line for _, line in rows[:200]], side)
    cut = [(number, *_cut(line, delimiter, side)) for number, line in rows]
    cut = [row for row, (_, line) in zip(cut, rows, strict=True) if NUMBER.fullmatch(row[1]) or line[0] != "#"]
    header = next((i for i, row in enumerate(cut[: HEADER_ROWS + 1]) if NUMBER.fullmatch(row[1])), 0)
    if header and (delimiter or any(HEADING.fullmatch(row[1]) for row in cut[:header])):
        warn(f"{name}:{cut[0][0]}: left out {counted(header, 'row')} of title or header: {quote(rows[0][1])}")
        cut = cut[header:]
    decimal = _decimal_mark(cut, delimiter, name)
    counts = {}
    for number, count, text in cut:
        counts[number] = _value(count, decimal)
        if not 0 <= counts[number] < math.inf:
            remedy = f"with --counts {side}, a line's {side} field is a number of 0 or more"
            raise InputError(f"bad count {quote(count)}", remedy, f"{name}:{number}")
        if not text.strip():
            raise InputError("a count with no sentence", "add the sentence or remove the line", f"{name}:{number}")
    return [(number, text) for number, _, text in cut], counts


def counted_side(sample: Sequence[str]) -> str | None:
    """Where these lines seem to carry a count, if they do."""
    for side in ("last", "first") if len(sample) > 1 else ():
        delimiter = _delimiter(sample, side)
        rows = [_cut(line, delimiter, side) for line in sample]
        hits = [bool(NUMBER.fullmatch(count) and re.search(r"[^\W\d]", text)) for count, text in rows]
        if all(hits[2:]) and sum(hits) >= 2:
            return side
    return None


def _delimiter(sample: Sequence[str], side: str) -> str | None:
    """The delimiter that most often leaves a number in its place; None stands for white space."""

    def fit(delimiter: str | None) -> int:
        rows = (_cut(line, delimiter, side) for line in sample)
        return sum(bool(NUMBER.fullmatch(count) and text.strip()) for count, text in rows)

    return max(("\t", ";", None, ","), key=fit)


def _cut(line: str, delimiter: str | None, side: str) -> tuple[str, str]:
    """A line's count and the rest of it."""
    if delimiter is None:
        cells = split_words(line)
    else:
        try:
            cells = next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:  # a quotation mark that is a token
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells if cell.strip()]
    count = cells.pop(0 if side == "first" else -1) if cells else ""
    return count, " ".join(cells)


def _decimal_mark(rows: Sequence[tuple[int, str, str]], delimiter: str | None, name: str) -> str:
    """Whether the column's fractions follow a point or a comma."""
    doubtful = None
    for number, count, _ in rows:
        marks = re.findall("[.,]", count)
        if GROUPED.fullmatch(count):
            doubtful = doubtful or (number, count, marks[0])
        elif marks and NUMBER.fullmatch(count):
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
    if doubtful and (doubtful[2] == "," or delimiter == ";"):
        number, count, mark = doubtful
        raise InputError(
            f"the count {count} could be {count.replace(mark, '')} or a fraction",
            "save the counts without thousands separators, or with other than three decimals",
            f"{name}:{number}",
        )
    return "."


def _value(count: str, decimal: str) -> float:
    whole, mark, fraction = count.partition(decimal)
    if re.fullmatch(r"\+?\d{1,3}([.,'’ \xa0\u202f]\d{3})+", whole):
        whole = re.sub(r"\D", "", whole)
    try:
        return float(whole + "." * bool(mark) + fraction) if NUMBER.fullmatch(count) else math.nan
    except ValueError:
        return math.nan
