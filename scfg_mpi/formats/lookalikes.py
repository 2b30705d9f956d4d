"""Files that can be read as a sentence a line, but were probably not meant so."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from scfg_mpi.corpus.tokens import NO_BREAK
from scfg_mpi.errors import quote, warn
from scfg_mpi.formats.frequencies import counted_side

BEGINNINGS = {
    "XML or HTML": r"<\?xml|(?i:<!doctype|<html)|<\w+ \w+=\"",
    "JSON": r"\[?\s*+[{\[]\s*+\"[^\"]*+\"\s*+[:,]",
    "a Stockholm alignment": r"# STOCKHOLM",
    "a Clustal alignment": r"CLUSTAL",
    "a GenBank record": r"LOCUS {3}",
    "FASTQ": r"@.*+\n[A-Za-z]++\n\+",
    "a treebank in Negra's export format": r"(%%.*+\n)*+#(BOS|FORMAT|BOT) ",
    "trees or lists in square brackets": r"(\[(?=.*?[\[,]).*+(?<=\])(\n|$)){2}",
    "words joined to their tags": r"((?>\S{1,50}[/_][^\s/_]++(\s++|$))){8}",
    "a grammar": r"(([\d.]++\s++)?\S++ --?> .*+(\n|$)){3}",
}
JOINED = re.compile(rf"[^\W\d]{{1,20}}+{NO_BREAK.pattern}[^\W\d]{{1,20}}")


def check_plain(lines: Sequence[str], name: str) -> None:
    """Warn of what the first lines of a text, blank ones included, look like instead."""
    sample = [line for line in lines if line.strip()]
    beginning = "\n".join(map(str.strip, sample[:20]))
    if kind := next((kind for kind, pattern in BEGINNINGS.items() if re.match(pattern, beginning)), None):
        warn(f"{name}: this looks like {kind}, but is read as a sentence a line; convert it if that is wrong")
    elif _is_vertical(lines):
        warn(f"{name}: this looks like a token a line, but is read as a sentence a line; convert it if that is wrong")
    elif side := counted_side(sample):
        warn(f"{name}: every line seems to have a count {side}, which is read as a token; use --counts {side}")
    elif len(sample) > 2 and " " in beginning and _tabs(sample[0]) and len(set(map(_tabs, sample))) == 1:
        warn(f"{name}: the lines seem to have columns, and all are read as the sentence; keep only that of the text")


def check_spaces(lines: Sequence[str], name: str) -> None:
    """A no-break space between two letters may be meant to part words, as when text is copied from a web page."""
    if found := next(filter(None, map(JOINED.search, lines)), None):
        warn(f"{name}: a no-break space, as in {quote(found[0])}, is part of a token; replace it if it should not be")


def _is_vertical(lines: Sequence[str]) -> bool:
    """Whether blank lines part runs of lines that have equally many columns, as in the CoNLL tasks."""
    widths = Counter(len(line.split()) for line in lines if line[:1] != "#")
    blank = widths.pop(0, 0)
    rows = widths.total()
    return 1 < blank < rows / 3 and max(widths.values()) > 0.95 * rows


def _tabs(line: str) -> int:
    return line.strip().count("\t")
