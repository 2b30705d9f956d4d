"""Files and folders to a corpus, or to a list of trees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.text import Sentence, gather
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, require_choice, warn
from scfg_mpi.formats.conllu import TAG_COLUMNS, conllu_sentences
from scfg_mpi.formats.detection import detect_format
from scfg_mpi.formats.fasta import fasta_sentences
from scfg_mpi.formats.frequencies import counted_side, read_counted
from scfg_mpi.formats.lines import Lines, read_lines, split_words
from scfg_mpi.formats.source import Paths, extension, find_files, name_of
from scfg_mpi.formats.treebank import bracket_sentences, read_treebank, tree_sentences

SAMPLE_LINES, SAMPLE_CHARACTERS = 1000, 30_000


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

    def read(path: str) -> tuple[str, str, Iterable[Sentence]]:
        name, lines, weights = name_of(path), read_lines(path, encoding), None
        if counts:
            rows, weights = read_counted(lines, name, counts)
            lines = iter(rows)
        sample, lines = _peek(lines)
        found = format or detect_format(sample, extension(path), name)
        if found == "text" and not counts and (side := counted_side(sample[:200])):
            warn(f"{name}: every line seems to have a count {side}, which is read as a token; use --counts {side}")
        reader = partial(conllu_sentences, tagset=tagset) if found == "conllu" else READERS[found]
        sentences: Iterable[Sentence] = reader(lines, name)
        if weights is not None:
            sentences = (sentence._replace(weight=weights[sentence.line]) for sentence in sentences)
        if not brackets:
            sentences = (sentence._replace(brackets=()) for sentence in sentences)
        return name, found, _nonempty(sentences, name, alone=len(files) == 1)

    text = gather(map(read, files))
    if not len(text.words):
        raise InputError("no file holds a sentence", "give some that do", name_of(files[0]))
    return Corpus(text, settings, min_count, max_length)


def read_trees(paths: Paths, *, encoding: str | None = None) -> list[Tree]:
    """Read Penn-style trees, without empty elements and function tags."""
    return [tree for _, _, tree in placed_trees(paths, encoding, clean=True)]


def placed_trees(paths: Paths, encoding: str | None, clean: bool) -> list[tuple[str, int, Tree]]:
    """(file, line, tree) for every tree."""
    files = find_files(paths)
    trees = [
        (name_of(path), line, tree)
        for path in files
        for line, tree in read_treebank(read_lines(path, encoding), name_of(path), clean)
    ]
    if not trees:
        raise InputError("there is no tree here", "give trees such as (S (NP I) (VP run))", name_of(files[0]))
    return trees


def _peek(lines: Lines) -> tuple[list[str], Lines]:
    """The first lines that are not blank, and all the lines."""
    head, size = [], 0
    for row in lines:
        if head or row[1].strip():
            head.append(row)
            size += len(row[1]) + 1
        if len(head) == SAMPLE_LINES or size > SAMPLE_CHARACTERS:
            break
    return [line for _, line in head if line.strip()], chain(head, lines)


def _nonempty(sentences: Iterable[Sentence], name: str, alone: bool) -> Iterable[Sentence]:
    rest = iter(sentences)
    if first := next(rest, None):
        return chain([first], rest)
    if alone:
        raise InputError("the file holds no sentence", "give one with a sentence a line, or a treebank", name)
    warn(f"{name}: the file holds no sentence")
    return ()
