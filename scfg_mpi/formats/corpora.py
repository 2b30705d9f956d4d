"""Files and folders to a corpus, or to a list of trees."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from scfg_mpi import limits
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.text import TOO_LARGE, Sentence, gather
from scfg_mpi.corpus.tokens import Tokenization, split_words
from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, require_choice, some, warn
from scfg_mpi.formats.conllu import TAG_COLUMNS, conllu_sentences
from scfg_mpi.formats.detection import EXTENSIONS, LONGEST, parenthesis_format, record_format, watched
from scfg_mpi.formats.fasta import fasta_sentences
from scfg_mpi.formats.frequencies import read_counted
from scfg_mpi.formats.lines import Lines, read_lines
from scfg_mpi.formats.lookalikes import check_plain, check_spaces
from scfg_mpi.formats.source import Paths, extension, find_files, name_of
from scfg_mpi.formats.treebank import bracket_sentences, read_treebank, tree_sentences
from scfg_mpi.formats.unlabelled import is_unlabelled, unlabelled_trees

# On the high side, so that a file refused by its size would have been refused later anyway.
FILE_BYTES_A_TOKEN = {"text": 12, "brackets": 16, "trees": 100, "conllu": 200, "fasta": 4}
SAMPLE, SAMPLE_WITH_PARENTHESES = 300_000, 8_000  # characters


def text_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    for number, line in lines:
        if words := split_words(line):
            yield Sentence(number, words)


READERS = {
    "text": text_sentences,
    "brackets": bracket_sentences,
    "trees": tree_sentences,
    "conllu": conllu_sentences,
    "fasta": fasta_sentences,
}


def read_corpus(
    paths: Paths,
    *,
    format: str | None = None,
    tokens: str | None = None,
    counts: str | None = None,
    brackets: bool = True,
    lowercase: bool = False,
    drop_punctuation: bool = False,
    min_count: int = 1,
    max_length: int | None = None,
    encoding: str | None = None,
    tagset: str | None = None,
) -> Corpus:
    """Read files or folders, plain or compressed; `-` is standard input.

    The arguments are the command line's corpus options; `brackets=False` is `--no-brackets`.
    """
    settings = Tokenization(tokens, lowercase, drop_punctuation)
    for option, value, choices in (
        ("--format", format, tuple(READERS)),
        ("--counts", counts, ("first", "last")),
        ("--tagset", tagset, tuple(TAG_COLUMNS)),
    ):
        if value is not None:
            require_choice(option, value, choices)
    files = find_files(paths)

    found: dict[str, str] = {}  # the format of each file that holds a sentence

    def read(path: str) -> Iterator[tuple[str, str, Iterable[Sentence]]]:
        name, lines, weights = name_of(path), read_lines(path, encoding), None
        if counts:
            rows, weights = read_counted(lines, name, counts)
            lines = iter(rows)
        for kind, part in _parts(lines, name, format, extension(path), bool(counts)):
            if os.path.isfile(path):
                needed = limits.BYTES_A_TOKEN * os.path.getsize(path) / FILE_BYTES_A_TOKEN[kind]
                limits.require_memory(needed, "a corpus this large", TOO_LARGE, name)
            reader = partial(conllu_sentences, tagset=tagset) if kind == "conllu" else READERS[kind]
            sentences = reader(part, name)
            if weights is not None:
                sentences = (Sentence(*sentence[:4], weights[sentence.line]) for sentence in sentences)
            if not brackets:
                sentences = (sentence._replace(brackets=()) for sentence in sentences)
            if first := next(sentences, None):
                found[name] = kind
                yield name, kind, chain([first], sentences)

    text = gather(chain.from_iterable(map(read, files)))
    if not found:
        cause = "the file holds no sentence" if len(files) == 1 else "no file holds a sentence"
        raise InputError(cause, "give a sentence a line, or a treebank", name_of(files[0]))
    if empty := [name for name in map(name_of, files) if name not in found]:
        warn(f"no sentence in {some(empty, len(empty))}")
    plain = [name for name, kind in found.items() if kind == "text"]
    if plain and set(found.values()) - {"text", "brackets"}:
        warn(f"read as plain text, unlike the other files: {some(plain, len(plain))}")
    return Corpus(text, settings, min_count, max_length)


def read_trees(paths: Paths, *, encoding: str | None = None) -> list[Tree]:
    """Read Penn-style trees, without empty elements and function tags."""
    return [tree for _, _, tree in placed_trees(paths, encoding, clean=True)]


def placed_trees(paths: Paths, encoding: str | None, clean: bool) -> list[tuple[str, int, Tree]]:
    """(file, line, tree) for every tree."""
    files = find_files(paths)
    trees = []
    for path in files:
        name, lines = name_of(path), read_lines(path, encoding)
        head, sample, marked = _peek(lines)
        reader = unlabelled_trees if marked and is_unlabelled(sample, name) else partial(read_treebank, clean=clean)
        trees += [(name, line, tree) for line, tree in reader(chain(head, lines), name)]
    if not trees:
        raise InputError("there is no tree here", "give trees such as (S (NP I) (VP run))", name_of(files[0]))
    return trees


def _parts(lines: Lines, name: str, format: str | None, extension: str, counts: bool) -> Iterator[tuple[str, Lines]]:
    """A file's lines with their format. Text stays open to doubt until its first parentheses, however late."""
    if (format := format or EXTENSIONS.get(extension)) and format not in ("text", "brackets"):
        yield format, lines
        return
    head, sample, marked = _peek(lines)
    format = format or record_format([line.strip() for line in sample[:1000]])
    first = [line[:LONGEST] for _, line in head[:300]]
    while not format and head and not marked:
        yield "text", iter(head)
        head, sample, marked = _peek(lines)
    if not format and marked and (format := parenthesis_format(sample, name)) == "text":
        lines = watched(lines, name)
    if format in (None, "text", "brackets"):
        check_spaces([line for line in first if not line.isascii()], name)
        if not counts:
            check_plain(first, name)
    yield format or "text", chain(head, lines)


def _peek(lines: Lines) -> tuple[list[tuple[int, str]], list[str], bool]:
    """The next lines, those of them that are not blank, and whether any has a parenthesis."""
    head, size, marked = [], 0, 0
    for row in lines:
        head.append(row)
        size += len(row[1]) + 1
        if "(" in row[1]:
            size = size if marked else 0
            marked += min(len(row[1]), SAMPLE_WITH_PARENTHESES // 8)
        if size > SAMPLE or marked > SAMPLE_WITH_PARENTHESES:
            break
    return head, [line for _, line in head if line and not line.isspace()], bool(marked)
