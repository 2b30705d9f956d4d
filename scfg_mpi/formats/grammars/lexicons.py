"""The second file in which BitPar and the Berkeley parser keep a grammar's words."""

from __future__ import annotations

import os
import re
from collections.abc import Set
from itertools import chain, product

from scfg_mpi.errors import counted, some, warn
from scfg_mpi.formats.grammars.spelling import WrittenGrammar, WrittenRule, is_number, malformed, number_of
from scfg_mpi.formats.lines import all_rows, read_lines
from scfg_mpi.formats.source import extension
from scfg_mpi.grammar.model import Terminal

LEXICON_EXTENSIONS = (".lex", ".lexicon")
RULE_EXTENSIONS = (".gram", ".grammar", ".rules")
RULE_FILE = re.compile(r"(.*?)(?:\.[^./]*|(?<![^/])grammar)(\.txt)?(?:\.gz|\.bz2|\.xz)?", re.I | re.S)
BERKELEY_ENTRY = re.compile(r"(\S+) (\S+) \[([^\[\]]*)\]")

Entry = tuple[str, str, str]  # This is a tag, a word and a weight.


def find_lexicon(path: str) -> str | None:
    """The lexicon beside a file of rules: NAME.lex or NAME.lexicon for NAME.gram, and `lexicon` for `grammar`."""
    if not (found := RULE_FILE.fullmatch(path)) or extension(path) in LEXICON_EXTENSIONS:
        return None
    endings = LEXICON_EXTENSIONS if os.path.basename(found[1]) else ("lexicon",)
    choices = product(endings, ("", ".txt"), ("", ".gz", ".bz2", ".xz"))
    return next(filter(os.path.isfile, (found[1] + "".join(parts) for parts in choices)), None)


def with_lexicon(written: WrittenGrammar, path: str, encoding: str | None) -> WrittenGrammar:
    """The rules with those of the lexicon beside their file, if it has words for their tags."""
    parents = {rule.parent for rule in written.rules}
    lexicon = find_lexicon(path)
    expects_one = extension(path) in RULE_EXTENSIONS
    if written.marks_terminals or not (lexicon or expects_one):
        return written
    tags = {child for rule in written.rules for child in rule.children} - parents
    if not lexicon:
        if tags and 2 * sum(tag[0].isupper() for tag in tags) > len(tags):
            remedy = f"if their words are in a lexicon, put it beside this file, named {LEXICON_EXTENSIONS[0]}"
            warn(f"{path}: {some(sorted(tags), len(tags), 3)} have no rules, and are read as terminals; {remedy}")
        return written
    lines = all_rows((row for row in read_lines(lexicon, encoding) if row[1].strip()), lexicon, "prune it")
    tag_first = sum(text.split()[0] in tags for _, text in lines) > sum(_second(text) in tags for _, text in lines)
    entries = [_entries(text, tag_first) for _, text in lines]
    if not (expects_one and tags) and tags.isdisjoint(tag for tag, _, _ in chain.from_iterable(entries)):
        return written  # The file only shares the name, as a lexer's source might.
    rules = []
    for (line, text), found in zip(lines, entries, strict=True):
        if not found:
            raise malformed("a word and then tags with counts, or a tag, a word and weights", text, f"{lexicon}:{line}")
        for tag, word, weight in found:
            if number_of(weight, f"{lexicon}:{line}"):
                rules.append(WrittenRule(line, tag, [Terminal(word)], weight))
    warn(f"{path}: read {counted(len(rules), 'rule')} for words from {lexicon}")
    return WrittenGrammar(written.rules + rules, True, written.start or _unused_root(written, parents))


def _second(text: str) -> str:
    return "".join(text.split(None, 2)[1:2])


def _entries(text: str, tag_first: bool) -> list[Entry]:
    """What one line says, or nothing if it is malformed.

    BitPar writes `word tag count tag count`. The Berkeley parser writes `tag word [weight, weight]`, with a
    weight for each of the tag's subsymbols; and programs that follow it write `tag word weight`.
    """
    if entry := BERKELEY_ENTRY.fullmatch(text.strip()):
        entries = [(f"{entry[1]}_{at}", entry[2], weight.strip()) for at, weight in enumerate(entry[3].split(","))]
    elif tag_first:
        entries = [(fields[0], fields[1], fields[2])] if len(fields := text.split()) == 3 else []
    else:
        word, *rest = text.strip().split("\t" if "\t" in text else None, 1)
        fields, word = "".join(rest).split(), "\xa0".join(word.split())
        pairs = zip(fields[::2], fields[1::2], strict=True) if len(fields) % 2 == 0 else ()
        entries = [(tag, word, count) for tag, count in pairs]
    return entries if all(is_number(weight) for _, _, weight in entries) else []


def _unused_root(written: WrittenGrammar, parents: Set[str]) -> str | None:
    children = {child for rule in written.rules for child in rule.children}
    return next((name for name in ("TOP", "ROOT", "VROOT") if name in parents - children), None)
