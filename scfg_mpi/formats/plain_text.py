"""A sentence a line, with or without tags; and what such a file may have been meant as instead."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.corpus.tokens import NO_BREAK, split_words
from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.frequencies import counted_side
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.recognition import Sample

TAG_SEPARATORS = "/_|"  # The Brown corpus and NLTK use the first, and Stanford's tagger the second.
TAGGED_WORD = re.compile(r".+[/_][^/_]+")
JOINED_WORDS = re.compile(rf"[^\W\d]{{1,20}}{NO_BREAK.pattern}[^\W\d]{{1,20}}")
NESTED_PARENTHESES = re.compile(r"\(\s*(?:[^\s()]+\s*)?\(")
RULE = re.compile(r"(?:[\d.]+\s+)?\S+ (?:--?>|→|::=) ")


def text_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    for number, line in lines:
        if words := split_words(line):
            yield Sentence(number, words)


def tagged_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    """Lines of word/TAG pairs. The first sentence shows the separator, and a word may itself contain that."""
    separator = ""
    for number, line in lines:
        if tokens := split_words(line):
            separator = separator or max(TAG_SEPARATORS, key=lambda mark: sum(mark in token for token in tokens))
            words, _, tags = zip(*(token.rpartition(separator) for token in tokens), strict=True)
            if "" in words or "" in tags:
                token = next(token for token, *parts in zip(tokens, words, tags, strict=True) if not all(parts))
                cause = f"expected word{separator}TAG, not {quote(token)}"
                raise InputError(cause, "give every word a tag, or use --format text", f"{name}:{number}")
            yield Sentence(number, words, tags)


def is_grammar(sample: Sample) -> bool:
    """Whether every line is a rule with an arrow, and the first rule's parent is named like a symbol."""
    lines = [line for line in sample.lines[:30] if line[0] not in "#%|"]
    return len(lines) > 2 and all(map(RULE.match, lines)) and not lines[0][0].islower()


def is_token_table(sample: Sample) -> bool:
    """Whether each line has one token, with words in one column and tags in another."""
    columns = list(zip(*_token_rows(sample), strict=True))
    lower_case = [sum(cell[0].islower() for cell in column) / len(column) for column in columns]
    upper_case = [sum(cell.isupper() for cell in column) / len(column) for column in columns]
    return bool(columns) and max(lower_case) > 0.3 and max(upper_case) > 0.7


def _token_rows(sample: Sample) -> list[list[str]]:
    """The sample's rows, if blank lines divide it into runs of rows that have equally many columns; else none."""
    rows = [line.split() for _, line in sample.rows[:300] if line[:1] != "#"]
    widths = Counter(map(len, rows))
    blank_lines = widths.pop(0, 0)
    if not 1 < blank_lines < widths.total() / 3:
        return []
    width, fitting = widths.most_common(1)[0]
    return [row for row in rows if len(row) == width] if fitting > 0.95 * widths.total() else []


def warn_of_other_readings(sample: Sample) -> None:
    """Warn if a file that is read as a sentence a line could well mean something else."""
    name, lines, tokens = sample.name, sample.lines, sample.beginning.split()[:100]
    if len(tokens) > 2 and sum(bool(TAGGED_WORD.fullmatch(token)) for token in tokens) > 0.8 * len(tokens):
        warn(f"{name}: this looks like words joined to their tags, but is read as text; use --format tagged if it is")
    elif len(lines) > 1 and all(line[0] + line[-1] == "[]" and re.search(r".\[|,", line) for line in lines[:2]):
        warn(f"{name}: square brackets are read as tokens; if they mark phrases, change them with tr '[]' '()'")
    elif _token_rows(sample):
        warn(f"{name}: this looks like a token a line, but is read as a sentence a line; convert it if that is wrong")
    elif side := counted_side(lines):
        warn(f"{name}: every line seems to have a count {side}, which is read as a token; use --counts {side}")


def warn_of_no_break_spaces(sample: Sample) -> None:
    """A no-break space between two letters may be meant to separate words, as when text is copied from a web page."""
    candidates = (line for line in sample.lines if not line.isascii())
    if found := next(filter(None, map(JOINED_WORDS.search, candidates)), None):
        cause = f"a no-break space, as in {quote(found[0])}, is part of a token"
        warn(f"{sample.name}: {cause}; replace it if it should not be")


def watched_for_trees(lines: Lines, name: str) -> Lines:
    """Pass on lines that were taken for text by what came before them, and warn if some of them look like trees."""
    first = found = 0
    for row in lines:
        if "(" in row[1] and NESTED_PARENTHESES.match(line := row[1].strip()) and line[-1] == ")":
            first, found = first or row[0], found + 1
        yield row
    if found:
        warn(f"{name}:{first}: {counted(found, 'line')} in nested parentheses read as text; if wrong, use --format")
