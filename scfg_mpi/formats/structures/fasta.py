"""FASTA sequences, each with an optional secondary structure in dot-bracket form, as RNAfold also writes them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from scfg_mpi import limits
from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.structures.dot_bracket import MARKS, read_dot_bracket
from scfg_mpi.formats.structures.record import WITHOUT_GAPS, RnaRecord, misfit, two_strands

SEQUENCE = re.compile(r"[*.\-\s]*[A-Za-z][A-Za-z*.\-\s]*|-+")
STRANDS = re.compile(r"[A-Za-z]+(?:&[A-Za-z]+)+")
ENERGY = r"\s*[(\[{]\s*[-+−]?\d[\d.,]*\s*(?:kcal/mol)?[)\]}]|\s+[-+−]?\d[\d.,]*"
STRUCTURE = re.compile(rf"({MARKS}+)(?:{ENERGY})?")
# After its best structure, `RNAfold -p` prints summaries of all the others.
ENSEMBLE = re.compile(rf"{MARKS}+\s+[\[{{]\s*-?\d[^\]}}]*[\]}}]|(frequency\sof\smfe|(minimum\s)?free\senergy)\s.*")
NAME_COMMENT = re.compile(r"#\s*Name:\s*(\S.*)")  # bpRNA names its records so.


def is_fasta(sample: Sequence[str]) -> bool:
    """`sample` holds the first lines of a file, stripped, and none of them blank."""
    lines = [line[:20_000].replace("&", "") for line in sample if line[0] not in "#;"][:20]
    if len(lines) < 2:
        return False
    if lines[0][:1] != ">":  # Without a header, only a structure under the sequence tells it from a word.
        return bool(re.fullmatch("(?i)[ACGUTN]{4,}", lines[0]) and re.match(rf"[.()]{{{len(lines[0])}}}", lines[1]))
    body = [line for line in lines if line[:1] != ">" and not ENSEMBLE.fullmatch(line)]
    joined = (re.sub(r"(?<=\S{10})\s+(?=[A-Za-z])", "", line) for line in body)  # Some files have blocks of ten.
    fitting = sum(bool(STRUCTURE.fullmatch(line.replace("*", ""))) for line in joined)
    return bool(body and SEQUENCE.fullmatch(body[0])) and 2 * fitting > len(body)


def fasta_records(lines: Lines, file: str, bare_lines: bool = False) -> Iterator[RnaRecord]:
    """With `bare_lines`, each sequence line that no header precedes is a whole sequence, as it is for RNAfold."""
    draft, name = None, None
    for number, raw in lines:
        line = raw.strip()
        if not line or line[0] in ";#":
            name = named[1] if (named := NAME_COMMENT.fullmatch(line)) else name
            continue
        is_header = line[0] == ">" and not (draft and draft.continues_structure(line))
        if is_header or not draft or draft.ends_before(line, bare_lines):
            if draft:
                yield draft.record(file, bare_lines)
            draft, name = _Draft(number, (line[1:].strip() or None) if is_header else name, is_header), None
        if not is_header:
            draft.add(line, file, number)
    if draft:
        yield draft.record(file, bare_lines)


@dataclass
class _Draft:
    """The lines of one record so far. Both its sequence and its structure may be wrapped."""

    line: int
    name: str | None
    has_header: bool
    sequence: list[str] = field(default_factory=list)
    structure: list[str] = field(default_factory=list)
    bases: int = 0
    marks: int = 0

    def continues_structure(self, line: str) -> bool:
        """In WUSS, a wrapped line may begin with the same > as a header."""
        return 0 < self.marks < self.bases and not re.search(r"\w", line.replace("_", ""))

    def ends_before(self, line: str, bare_lines: bool) -> bool:
        """Without headers, a record ends where the next sequence begins."""
        complete = self.marks == self.bases or (bare_lines and not self.marks)
        return not self.has_header and complete and self._is_sequence(line) and not ENSEMBLE.fullmatch(line)

    def add(self, line: str, file: str, number: int) -> None:
        if self.bases and self.marks == self.bases and ENSEMBLE.fullmatch(line):
            return
        if not self.structure and self._is_sequence(line):
            self.sequence.append("".join(line.split()))
            self.bases += len(self.sequence[-1])
            if self.bases > limits.LINE_CHARACTERS:
                cause = f"a sequence of over {limits.LINE_CHARACTERS:,} characters"
                raise InputError(cause, "cut it into the regions that you want to model", f"{file}:{self.line}")
        elif structure := STRUCTURE.fullmatch(line):
            self.structure.append(structure[1])
            self.marks += len(structure[1])
            if self.marks > self.bases:
                raise misfit(self.marks, self.bases, f"{file}:{self.line}")
        elif STRANDS.fullmatch(line):
            raise two_strands(f"{file}:{number}")
        else:
            cause = f"expected a sequence or its dot-bracket line, not {quote(line)}"
            raise InputError(cause, "begin each header with >", f"{file}:{number}")

    def record(self, file: str, bare_lines: bool) -> RnaRecord:
        place, row = f"{file}:{self.line}", "".join(self.sequence)
        if not (self.has_header or self.structure or bare_lines):
            raise InputError("a sequence with no header", "put a line such as >name before each", place)
        if self.structure and self.marks != self.bases:
            raise misfit(self.marks, self.bases, place)
        if not self.structure or len(row.translate(WITHOUT_GAPS)) > limits.SENTENCE_TOKENS:
            return RnaRecord.aligned(self.line, self.name, row, None)
        return RnaRecord.aligned(self.line, self.name, row, read_dot_bracket("".join(self.structure), place))

    def _is_sequence(self, line: str) -> bool:
        """A constraint such as `xx...x` looks like letters with gaps, but is as long as the sequence above it."""
        if len(line) == self.bases and not self.marks and not line.strip("x."):
            return "." not in line and not self.sequence[0].isupper()
        return bool(SEQUENCE.fullmatch(line))
