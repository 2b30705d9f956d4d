"""The formats of RNA in one table, and files or folders of them as records."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.errors import InputError, counted, require_choice, warn
from scfg_mpi.formats.lines import Lines, read_lines
from scfg_mpi.formats.source import Paths, extension, find_files, name_of
from scfg_mpi.formats.structures.bprna import bprna_records, is_bprna
from scfg_mpi.formats.structures.fasta import fasta_records, is_fasta
from scfg_mpi.formats.structures.record import RnaRecord, record_sentences
from scfg_mpi.formats.structures.stockholm import is_stockholm, stockholm_records
from scfg_mpi.formats.structures.tables import bpseq_records, ct_records, is_bpseq, is_ct

SAMPLE_LINES = 1000


class StructureFormat(NamedTuple):
    extensions: tuple[str, ...]
    recognises: Callable[[Sequence[str]], bool]  # It is given a file's first lines, stripped, and none of them blank.
    records: Callable[[Lines, str], Iterator[RnaRecord]]

    def sentences(self, lines: Lines, file: str) -> Iterator[Sentence]:
        return record_sentences(self.records(lines, file), file)


# A file is in the first of these formats that recognises it.
STRUCTURE_FORMATS = {
    "stockholm": StructureFormat((".sto", ".stk", ".stockholm"), is_stockholm, stockholm_records),
    "bprna": StructureFormat((".st",), is_bprna, bprna_records),
    "ct": StructureFormat((".ct",), is_ct, ct_records),
    "bpseq": StructureFormat((".bpseq",), is_bpseq, bpseq_records),
    "fasta": StructureFormat((".fa", ".fasta", ".fna", ".dbn"), is_fasta, fasta_records),
}


def read_rna(paths: Paths, *, format: str | None = None, encoding: str | None = None) -> list[RnaRecord]:
    """Read RNA sequences and any structures from files or folders; `-` is standard input.

    The formats are FASTA, Stockholm, CT, BPSEQ and bpRNA. A file in none of them has a sequence on each line.
    """
    if format is not None:
        require_choice("--format", format, STRUCTURE_FORMATS)
    found = []
    for path in find_files(paths):
        file, lines = name_of(path), read_lines(path, encoding)
        head = list(islice(lines, SAMPLE_LINES))
        kind = format or _format_of(head, path) or "fasta"
        reader = partial(fasta_records, bare_lines=True) if kind == "fasta" else STRUCTURE_FORMATS[kind].records
        records = [record._replace(file=file) for record in reader(chain(head, lines), file)]
        if not records:
            raise InputError("the file holds no sequence", "give FASTA, Stockholm, CT, BPSEQ or bpRNA", file)
        if gaps := sum(record.gaps for record in records):
            warn(f"{file}: left out {counted(gaps, 'alignment gap')}")
        found += records
    return found


def holds_rna(paths: Iterable[str], format: str | None, encoding: str | None) -> bool:
    """Whether the first of these files that can be read twice is in a format of RNA. A pipe cannot be."""
    if format is not None:
        return format in STRUCTURE_FORMATS
    with warnings.catch_warnings(action="ignore"), suppress(InputError):  # Reading in earnest will tell of any fault.
        for path in filter(os.path.isfile, find_files(paths)):
            return _format_of(list(islice(read_lines(path, encoding), SAMPLE_LINES)), path) is not None
    return False


def _format_of(head: list[tuple[int, str]], path: str) -> str | None:
    sample = [stripped for _, line in head if (stripped := line.strip())]
    by_content = (name for name, kind in STRUCTURE_FORMATS.items() if sample and kind.recognises(sample))
    by_name = (name for name, kind in STRUCTURE_FORMATS.items() if extension(path) in kind.extensions)
    return next(chain(by_content, by_name), None)
