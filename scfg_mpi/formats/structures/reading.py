"""The formats of RNA in one table, and files or folders of them as records."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.errors import InputError, counted, require_choice, warn
from scfg_mpi.formats.fasta import fasta_records, is_fasta
from scfg_mpi.formats.lines import Lines, read_lines
from scfg_mpi.formats.source import Paths, extension, find_files, name_of
from scfg_mpi.formats.structures.bprna import bprna_records, is_bprna
from scfg_mpi.formats.structures.record import Record, record_sentences
from scfg_mpi.formats.structures.stockholm import is_stockholm, stockholm_records
from scfg_mpi.formats.structures.tables import bpseq_records, ct_records, is_bpseq, is_ct

SAMPLE_LINES = 1000


class StructureFormat(NamedTuple):
    extensions: tuple[str, ...]
    recognises: Callable[[Sequence[str]], bool]  # It is given a file's first lines, stripped, and none of them blank.
    records: Callable[[Lines, str], Iterator[Record]]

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


def structure_format(lines: Lines, path: str) -> tuple[str | None, Lines]:
    """The format of RNA that a file is in, if any, and the file's lines again."""
    head = list(islice(lines, SAMPLE_LINES))
    sample = [stripped for _, line in head if (stripped := line.strip())]
    by_content = (name for name, kind in STRUCTURE_FORMATS.items() if sample and kind.recognises(sample))
    by_name = (name for name, kind in STRUCTURE_FORMATS.items() if extension(path) in kind.extensions)
    return next(chain(by_content, by_name), None), chain(head, lines)


def read_records(paths: Paths, format: str | None = None, encoding: str | None = None) -> list[tuple[str, Record]]:
    """Each record with the name of its file. A file in none of the formats has a sequence on each line."""
    if format is not None:
        require_choice("--format", format, STRUCTURE_FORMATS)
    found = []
    for path in find_files(paths):
        file = name_of(path)
        recognised, lines = structure_format(read_lines(path, encoding), path)
        found += [(file, record) for record in file_records(lines, file, format or recognised)]
    return found


def file_records(lines: Lines, file: str, format: str | None) -> list[Record]:
    reader = STRUCTURE_FORMATS[format].records if format and format != "fasta" else None
    records = list((reader or partial(fasta_records, bare_lines=True))(lines, file))
    if not records:
        raise InputError("the file holds no sequence", "give FASTA, Stockholm, CT, BPSEQ or bpRNA", file)
    if gaps := sum(record.gaps for record in records):
        warn(f"{file}: left out {counted(gaps, 'alignment gap')}")
    return records
