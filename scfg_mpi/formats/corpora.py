"""Files and folders to a corpus, or to a list of trees."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from scfg_mpi import limits
from scfg_mpi.corpus.corpus import SEQUENCE_FORMATS, Corpus
from scfg_mpi.corpus.text import TOO_LARGE, Sentence, gather
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, require_choice, some, warn
from scfg_mpi.formats import plain_text, tables
from scfg_mpi.formats.conllu import TAG_COLUMNS, conllu_sentences
from scfg_mpi.formats.corpus_formats import BRACKETS, FORMATS, FORMATS_FOR_TREES, NAMES, TEXT, TREES, CorpusFormat
from scfg_mpi.formats.frequencies import read_counted
from scfg_mpi.formats.lines import Lines, read_lines
from scfg_mpi.formats.recognition import Sample, identify
from scfg_mpi.formats.source import Paths, extension, find_files, name_of, path_list
from scfg_mpi.formats.trees.brackets import unlabelled_trees
from scfg_mpi.formats.trees.penn import Cleaning, penn_trees

# These are on the high side, so that a file that is refused by its size would have been refused later anyway.
FILE_BYTES_PER_TOKEN = {"text": 12, "brackets": 16, "trees": 100, "conllu": 200, "fasta": 4}
SAMPLE_CHARACTERS, SAMPLE_CHARACTERS_WITH_PARENTHESES = 300_000, 8_000


class PlacedTree(NamedTuple):
    file: str
    line: int
    tree: Tree


def read_corpus(
    paths: Paths,
    *,
    format: str | None = None,
    column: str | None = None,
    tokens: str | None = None,
    counts: str | None = None,
    brackets: bool = True,
    lowercase: bool | None = None,
    drop_punctuation: bool = False,
    min_count: int | None = None,
    max_length: int | None = None,
    encoding: str | None = None,
    tagset: str | None = None,
) -> Corpus:
    """Read files or folders, plain or compressed; `-` is standard input.

    The arguments are the command line's corpus options; `brackets=False` is `--no-brackets`.
    Where `lowercase` or `min_count` is None, the model that is trained may choose; most keep case and every word.
    """
    settings = Tokenization(tokens, drop_punctuation=drop_punctuation)
    for option, value, choices in (
        ("--format", format, NAMES),
        ("--counts", counts, ("first", "last")),
        ("--tagset", tagset, tuple(TAG_COLUMNS)),
    ):
        if value is not None:
            require_choice(option, value, choices)
    groups = [find_files(path) for path in path_list(paths)]  # Each is a file, or the files of a folder.
    files = list(chain.from_iterable(groups))
    reading = _Reading(format, column, encoding, counts, tagset, brackets)
    text = gather(chain.from_iterable(map(reading.sentences, files)))
    reading.check_column(files)

    if not reading.found:
        cause = "the file holds no sentence" if len(files) == 1 else "no file holds a sentence"
        raise InputError(cause, "give a sentence a line, or a treebank", name_of(files[0]))
    if empty := [name_of(path) for path in files if path not in reading.found]:
        warn(f"no sentence in {some(empty, len(empty))}")
    if strays := _stray_text_files(groups, reading.found):
        warn(f"read as plain text, unlike the other files: {some(strays, len(strays))}")
    if tagset and "conllu" not in text.formats:
        warn("--tagset has no effect, since no file is in CoNLL-U")
    return Corpus.as_chosen(text, settings, lowercase, min_count, max_length)


def read_trees(
    paths: Paths, *, format: str | None = None, column: str | None = None, encoding: str | None = None
) -> list[Tree]:
    """Read Penn-style trees, without empty elements and function tags. `format` is `trees` or `brackets`."""
    return [placed.tree for placed in placed_trees(paths, Cleaning.FULL, format, column, encoding)]


def placed_trees(
    paths: Paths, cleaning: Cleaning, format: str | None, column: str | None, encoding: str | None
) -> list[PlacedTree]:
    """Every tree, with the file and the line where it begins."""
    if format is not None:
        require_choice("--format", format, (TREES.name, BRACKETS.name))
    files, reading = find_files(paths), _Reading(format, column, encoding)
    trees = [tree for path in files for tree in reading.trees(path, cleaning)]
    reading.check_column(files)
    if not trees:
        raise InputError("there is no tree here", "give trees such as (S (NP I) (VP run))", name_of(files[0]))
    return trees


@dataclass
class _Reading:
    """The options with which some files are read, and what has been found in them so far."""

    format: str | None
    column: str | None
    encoding: str | None
    counts: str | None = None
    tagset: str | None = None
    brackets: bool = True
    found: dict[str, str] = field(default_factory=dict)  # This has the format of each file that holds a sentence.
    column_found: bool = False

    def sentences(self, path: str) -> Iterator[tuple[str, str, Iterator[Sentence]]]:
        """The file's name, format and sentences, as `gather` takes them: once for each section of the file."""
        name, weights = name_of(path), None
        sample, lines = self._open(path)
        if self.counts:
            rows, weights = read_counted(chain(sample.rows, lines), name, self.counts)
            sample = _take_sample(lines := iter(rows), name, sample.extension)
        for format, section in self._sections(sample, lines):
            read = format.reader(name, "; or use --format text if it is a sentence a line")
            if read is conllu_sentences:
                read = partial(conllu_sentences, tagset=self.tagset)
            if os.path.isfile(path) and format.name in FILE_BYTES_PER_TOKEN and not (self.column or format.rewrite):
                needed = limits.BYTES_A_TOKEN * os.path.getsize(path) / FILE_BYTES_PER_TOKEN[format.name]
                limits.require_memory(needed, "a corpus this large", TOO_LARGE, name)
            sentences = read(section, name)
            if weights is not None:
                sentences = (sentence._replace(weight=weights[sentence.line]) for sentence in sentences)
            if not self.brackets:
                sentences = (sentence._replace(brackets=(), labels=None, annotations=None) for sentence in sentences)
            if first := next(sentences, None):
                self.found[path] = format.name
                yield name, format.name, chain([first], sentences)

    def trees(self, path: str, cleaning: Cleaning) -> Iterator[PlacedTree]:
        sample, lines = self._open(path)
        name, format = sample.name, self._identify(FORMATS_FOR_TREES, sample)
        lines = format.rewritten(chain(sample.rows, lines), name)
        format.reader(name, "; or use --format trees if it holds Penn-style trees")
        if format.name not in (TREES.name, BRACKETS.name):
            raise InputError(f"this is {format.name}, which has no trees", "give trees such as (S (NP I) run)", name)
        trees = unlabelled_trees(lines, name) if format.name == BRACKETS.name else penn_trees(lines, name, cleaning)
        return (PlacedTree(name, line, tree) for line, tree in trees)

    def check_column(self, files: list[str]) -> None:
        if self.column is not None and not self.column_found:
            cause = f"there is no column {self.column!r}: this is not CSV, TSV or JSON Lines"
            raise InputError(cause, "leave out --column", name_of(files[0]))

    def _open(self, path: str) -> tuple[Sample, Lines]:
        """A sample of the file and the lines after it. Of a table, only the chosen column is left."""
        name, lines = name_of(path), read_lines(path, self.encoding)
        ending = extension(path)
        if ending in TREES.extensions:  # Little is left to decide, and a treebank may have thousands of files.
            sample = Sample(name, ending, list(islice(lines, 20)))
        else:
            sample = _take_sample(lines, name, ending)
        if self.column is not None and (cells := tables.column_lines(sample, lines, self.column)):
            self.column_found = True
            return _take_sample(cells, name, ""), cells
        return sample, lines

    def _identify(self, formats: Sequence[CorpusFormat], sample: Sample) -> CorpusFormat:
        if self.format:  # Several rows of the table may share a name, as the kinds of trees do.
            formats = [format for format in FORMATS if format.name == self.format]
        return identify(formats, sample)

    def _sections(self, sample: Sample, lines: Lines) -> Iterator[tuple[CorpusFormat, Lines]]:
        """The file's lines with their format. Text stays open to doubt until its first parentheses, however late."""
        first, format = sample, self._identify(FORMATS, sample)
        while not self.format and format is TEXT and sample.rows and not sample.has_parentheses:
            yield TEXT, iter(sample.rows)
            sample = _take_sample(lines, sample.name, "")
            format = identify((TREES, BRACKETS, TEXT), sample)
        if format in (TEXT, BRACKETS):
            plain_text.warn_of_no_break_spaces(first)
        if format in (TEXT, BRACKETS) and not (self.format or self.counts):
            plain_text.warn_of_other_readings(first)
        if format is TEXT and not self.format:
            lines = plain_text.watched_for_trees(lines, sample.name)
        yield format, format.rewritten(chain(sample.rows, lines), sample.name)


def _take_sample(lines: Lines, name: str, extension: str) -> Sample:
    """Take the next lines: a fixed amount of them, or fewer once they have enough parentheses to judge by."""
    rows, size, size_with_parentheses = [], 0, 0
    for row in lines:
        rows.append(row)
        size += len(row[1]) + 1
        if "(" in row[1]:
            size = size if size_with_parentheses else 0
            size_with_parentheses += min(len(row[1]), SAMPLE_CHARACTERS_WITH_PARENTHESES // 8)
        if size > SAMPLE_CHARACTERS or size_with_parentheses > SAMPLE_CHARACTERS_WITH_PARENTHESES:
            break
    return Sample(name, extension, rows)


def _stray_text_files(groups: list[list[str]], formats: dict[str, str]) -> list[str]:
    """The files of plain text that seem to be there by accident, or to have been taken for text by mistake.

    Raw text may be named beside a treebank. But it is suspect in one folder with a treebank, when it has a
    treebank's own extension, and beside sequences.
    """
    others = {path: name for path, name in formats.items() if name not in (TEXT.name, BRACKETS.name)}
    has_sequences = not SEQUENCE_FORMATS.isdisjoint(others.values())
    their_extensions = set(map(extension, others)) - {"", ".txt"}
    strays = []
    for group in groups:
        mixed = has_sequences or not others.keys().isdisjoint(group)
        text_files = [path for path in group if formats.get(path) == TEXT.name]
        strays += [name_of(path) for path in text_files if mixed or extension(path) in their_extensions]
    return strays
