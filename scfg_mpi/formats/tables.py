"""One column of a table: CSV with commas or semicolons, TSV, or JSON Lines."""

from __future__ import annotations

import csv
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple, NoReturn

from scfg_mpi.errors import InputError, counted, quote, some, warn
from scfg_mpi.formats.frequencies import COUNT_HEADING, counted_side
from scfg_mpi.formats.lines import COLOUR, Lines, Row
from scfg_mpi.formats.python_strings import as_token
from scfg_mpi.formats.recognition import Sample

DELIMITERS = "\t;,"
EXTENSIONS = (".csv", ".tsv")
HEADER_ROWS = 6  # The header is among so many rows, since a title may stand above it.
SAMPLE_ROWS = 50
COLUMN_NAME = re.compile(r"#?[^\W\d][\w .:/()#-]{0,39}|")
USUAL_NAME = re.compile(r"(?i)texts?|sentences?\d?|utterance|content|review|tweet|sequence|label|id|idx")
CONTROL = re.compile("[\0-\x1f\ud800-\udfff]")

Record = tuple[int, list[str]]  # A record is the number of its first line, and its cells.


class _Table(NamedTuple):
    """How the first lines of a file divide into cells."""

    delimiter: str
    quoted: bool
    records: list[Record]  # These begin with the header, if there is one.
    first_line: str

    @property
    def first_row(self) -> list[str]:
        return [cell.strip() for cell in self.records[0][1]]


def is_json_lines(sample: Sample) -> bool:
    first = next((line for _, line in sample.rows if line.strip()), "")
    return first.lstrip()[:1] == "{" and bool(_json_object(first))


def is_table(sample: Sample) -> bool:
    return _recognised_table(sample) is not None


def ask_for_column(lines: Lines, name: str) -> NoReturn:
    """Refuse a table that was given without --column, and list its columns."""
    raise _choice_of_columns(Sample(name, "", list(islice(lines, 4 * SAMPLE_ROWS))), None)


def column_lines(sample: Sample, rest: Lines, column: str) -> Lines | None:
    """The cells of one column, as numbered lines; or None if the file is not a table.

    `column` is a name in the header, a key, or the column's position from 1.
    """
    lines = chain(sample.rows, rest)
    if is_json_lines(sample):
        return _without_empty_cells(_json_cells(lines, sample, column), sample.name)
    for table in _possible_tables(sample, has_one_column=sample.extension in EXTENSIONS):
        names = table.first_row
        if column not in names:
            names = [name.casefold() for name in names]
        found = [at for at, name in enumerate(names) if name in (column, column.casefold())]
        if found and not column.isdecimal():
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are named {quote(column)}", "rename one", sample.name)
            return _without_empty_cells(_cells(lines, table, found[0], sample.name, header=True), sample.name)
    for table in _possible_tables(sample):
        if column in (positions := [str(at + 1) for at in range(len(table.first_row))]):
            cells = _cells(lines, table, positions.index(column), sample.name, header=_has_header(table))
            return _without_empty_cells(cells, sample.name)
    if is_table(sample):
        raise _choice_of_columns(sample, column)
    return None


def _possible_tables(sample: Sample, has_one_column: bool = False) -> Iterator[_Table]:
    """Each way to read the sample so that a row near the top is as wide as most of the rows below it."""
    rows = sample.rows[: 4 * SAMPLE_ROWS]
    for delimiter in DELIMITERS:
        if not any(delimiter in line for _, line in rows[: 2 * HEADER_ROWS]):
            continue
        quoted = delimiter != "\t" or _has_quoted_cells(sample.rows)
        records = _sample_records(rows, delimiter, quoted)
        for top, (_, cells) in enumerate(records[:HEADER_ROWS]):
            below = [len(other) == len(cells) for _, other in records[top + 1 :]]
            if len(cells) > 1 and below and sum(below) > len(below) / 2:
                yield _Table(delimiter, quoted, records[top:], rows[records[top][0] - 1][1])
    if has_one_column and (records := _sample_records(rows, "\t", quoted=True)):
        yield _Table("\t", True, records, "")


def _has_quoted_cells(rows: Sequence[Row]) -> bool:
    """Spreadsheets quote cells in TSV, but in the TSV of many data sets a quotation mark is just text."""
    cells = [cell for _, line in rows if '"' in line for cell in line.split("\t") if cell[:1] == '"']
    quoted = [cell[1:2] != " " and '"' not in cell[1:-1].replace('""', "") for cell in cells]
    return bool(quoted) and all(quoted)


def _sample_records(rows: Sequence[Row], delimiter: str, quoted: bool) -> list[Record]:
    """The first records. A fault ends them, since the sample itself may end in the middle of a cell."""
    records: list[Record] = []
    try:
        records.extend(islice(_records(iter(rows), delimiter, quoted, ""), SAMPLE_ROWS))
    except InputError:
        return records
    return records


def _records(lines: Lines, delimiter: str, quoted: bool, name: str) -> Iterator[Record]:
    """The records that are not blank. `lines` must begin with the first line of the file."""
    quote_mark = '"' if quoted else None
    texts = (f"{line}\n" for _, line in lines)
    reader = csv.reader(texts, delimiter=delimiter, quotechar=quote_mark, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not cells[0].startswith("sep="):  # That is Excel's note of the delimiter.
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        remedy = 'put quotation marks around the whole cell, and write those inside it as ""'
        raise InputError(f"a damaged row ({error})", remedy, f"{name}:{number}") from None


def _recognised_table(sample: Sample) -> _Table | None:
    """The sample as a table, unless it is more likely to be text with commas, or a frequency list."""
    for table in _possible_tables(sample):
        rows = [cells for _, cells in table.records]
        regular = sum(len(cells) == len(rows[0]) for cells in rows) > 0.9 * len(rows)
        if _has_header(table) and (regular or sample.extension in EXTENSIONS):
            return table
        has_phrases = any(" " in cell.strip() for cells in rows for cell in cells)
        filled_columns = min(sum(bool(cell.strip()) for cell in cells) for cells in rows)
        plainly_columns = sample.extension in EXTENSIONS or (table.delimiter == "\t" and has_phrases and len(rows) > 2)
        if regular and filled_columns > 1 and plainly_columns and not counted_side(sample.lines):
            return table
    if sample.extension in EXTENSIONS and sample.lines and USUAL_NAME.fullmatch(sample.lines[0].strip('"')):
        return next(_possible_tables(sample, has_one_column=True), None)
    return None


def _has_header(table: _Table) -> bool:
    """Whether the first row names the columns: it has a usual name, or single words above phrases or numbers."""
    names, rows = table.first_row, [cells for _, cells in table.records[1:]]
    if not all(map(COLUMN_NAME.fullmatch, names)) or sum(map(bool, names)) < 1 + bool(names[0]):
        return False
    if f" {table.delimiter} " in table.first_line:  # The delimiter is a token.
        return False
    if any(map(USUAL_NAME.fullmatch, names)):
        return True
    if " " in table.first_line or len(rows) < 2:
        return False
    return any(all(" " in cell.strip() for cell in column) for column in zip(*rows, strict=False))


def _choice_of_columns(sample: Sample, missing: str | None) -> InputError:
    if is_json_lines(sample):
        first = next(line for _, line in sample.rows if line.strip())
        kind, names = "JSON Lines with the keys", list(map(quote, _json_object(first) or ()))
    else:
        table = _recognised_table(sample) or next(_possible_tables(sample, has_one_column=True))
        kind = f"a table ({'TSV' if table.delimiter == chr(9) else 'CSV'}) with the columns"
        cells = enumerate(map(quote, table.first_row), 1)
        named = _has_header(table) or len(table.first_row) == 1
        names = [cell if named else f"{position} ({cell})" for position, cell in cells]
    cause = f"this is {kind} {some(names, len(names), 30)}"
    if missing is not None:
        return InputError(f"there is no column {quote(missing)}: {cause}", "give --column one of them", sample.name)
    side = any(COUNT_HEADING.fullmatch(name.strip("'")) for name in names) and counted_side(sample.lines)
    others = f"--counts {side} if it is a frequency list, or " if side else ""
    remedy = f"name the one that holds the text with --column; or use {others}--format text to read whole lines"
    return InputError(cause, remedy, sample.name)


def _cells(lines: Lines, table: _Table, position: int, name: str, header: bool) -> Lines:
    first_line, width = table.records[0][0], len(table.first_row)
    for number, cells in _records(lines, table.delimiter, table.quoted, name):
        if number < first_line:
            warn(f"{name}:{number}: left out a row above the table: {quote(' '.join(cells).strip())}")
        elif len(cells) <= position or any(map(str.strip, cells[width:])):
            cause = f"a row of {counted(len(cells), 'cell')} in a table of {counted(width, 'column')}"
            remedy = f"fill the row, or put quotation marks around a cell that contains {table.delimiter!r}"
            raise InputError(cause, remedy, f"{name}:{number}")
        elif number > first_line or not header:
            yield number, cells[position].replace("\n", " ")


def _json_cells(lines: Lines, sample: Sample, key: str) -> Lines:
    """The value of a key on each line. It is a text, or a list of tokens."""
    is_first = True
    for number, line in lines:
        if not line.strip():
            continue
        record, place = _json_object(line), f"{sample.name}:{number}"
        if record is None or key not in record:
            if is_first:
                raise _choice_of_columns(sample, key)
            cause = f"expected a JSON object with the key {quote(key)}, not {quote(line)}"
            raise InputError(cause, "mend or remove the line", place)
        value, is_first = record[key], False
        if isinstance(value, list) and all(isinstance(token, str) for token in value):
            value = " ".join(map(as_token, value))
        if not isinstance(value, str | None):
            raise InputError(f"{quote(key)} is neither a text nor a list of tokens", "choose another --column", place)
        yield number, unicodedata.normalize("NFC", CONTROL.sub(" ", COLOUR.sub("", value or "")))


def _json_object(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _without_empty_cells(cells: Lines, name: str) -> Lines:
    empty = []
    for number, text in cells:
        if text.strip():
            yield number, text
        else:
            empty.append(number)
    if empty:
        warn(f"{name}:{empty[0]}: left out {counted(len(empty), 'row')} with no text")
