"""Trees in notations other than the Penn Treebank's. Each is rewritten in Penn style, line by line."""

from __future__ import annotations

import re

from scfg_mpi.corpus.tokens import escape_parentheses
from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.python_strings import STRING, decoded
from scfg_mpi.formats.recognition import Sample

PYTHON_TOKEN = re.compile(
    rf"""(?P<open>[\w.]{{0,40}}Tree\()(?:(?!{STRING},)(?P<label>\S{{1,200}}?),\s\[)?
      | \((?P<word>{STRING}),\s*(?P<tag>{STRING})\)
      | (?P<string>{STRING})
      | (?P<ignored>\(p=[^\s()]{{1,30}}\)|[,\[\]])
      | (?P<kept>\)|\s+)
      | (?P<unexpected>.)""",
    re.VERBOSE,
)
OTHER_BRACKETS = re.compile(r"(?:\\Tree\s*)?(?:\[\s?)?([\[{])\.?[A-Z][^\s\[\]{},]*(?:\s+[^\s\[\]{},]+)*\s+\1\S")
DEPENDENCY = re.compile(r"(?m)^[\w:]+\(\S+-\d+, \S+-\d+\)$")
PARSE_BIT = re.compile(r"(?:\([^\s()*]+)*\*\)*")  # In CoNLL-2012, * stands for the row's tag and word.


def is_python(sample: Sample) -> bool:
    return bool(re.match(r"\[?\s?[\w.]{0,40}Tree\(\s*(?:u?['\"]|\S{1,200}, \[)", sample.beginning))


def from_python(lines: Lines, name: str) -> Lines:
    """Rewrite the `repr` of NLTK's trees, or of a list of them: Tree('NP', ['dogs']) becomes (NP dogs)."""

    def rewritten(token: re.Match[str]) -> str:
        if token["unexpected"]:
            cause = f"expected a tree as NLTK's repr writes it, not {quote(line[token.start() :])}"
            raise InputError(cause, "save the trees with print(tree)", f"{name}:{number}")
        if token["open"]:
            return f"({escape_parentheses(token['label'])} " if token["label"] else "("
        if token["tag"]:
            return f"({_word(token['tag'])} {_word(token['word'])})"
        return f"{_word(token['string'])} " if token["string"] else token["kept"] or ""

    for number, line in lines:
        yield number, PYTHON_TOKEN.sub(rewritten, line)


def _word(literal: str) -> str:
    return escape_parentheses(decoded(literal))


def has_other_brackets(sample: Sample) -> bool:
    """Whether the sample has labelled trees in square or curly brackets. LaTeX's qtree is one such notation."""
    if not (found := OTHER_BRACKETS.match(sample.beginning)):
        return False
    text = sample.beginning
    labels = re.findall(rf"\{found[1]}\.?([^\s\[\]{{}}]+)", text)
    capitals, small_letters = (sum(test(label[0]) for label in labels) for test in (str.isupper, str.islower))
    return capitals > 3 * small_letters and bool(re.search(r"[\]}]", text))


def from_other_brackets(lines: Lines, name: str) -> Lines:
    """Rewrite [NP dogs], {NP dogs} or qtree's \\Tree [.NP dogs ] as (NP dogs)."""
    to_parentheses, is_qtree = None, False
    for number, line in lines:
        if to_parentheses is None and (first := line.strip()):
            to_parentheses = str.maketrans("{}" if first[0] == "{" else "[]", "()")
            is_qtree = first.startswith(("\\Tree", "[."))
        line = escape_parentheses(line)
        if is_qtree:
            line = re.sub(r"\\([#$%&~_{}])", r"\1", re.sub(r"^\s*\\Tree\s*", "", line).replace("[.", "["))
        yield number, line.translate(to_parentheses or {})


def is_corenlp(sample: Sample) -> bool:
    """Whether this is CoreNLP's text output, or the Stanford parser's trees with their dependencies."""
    if re.search(r"(?m)^Sentence #1 \(\d+ tokens", sample.beginning):
        return True
    return sample.beginning.startswith("(ROOT") and any(map(DEPENDENCY.match, sample.lines))


def from_corenlp(lines: Lines, name: str) -> Lines:
    """Keep the constituency trees alone. A binarised copy of a tree has a heading that says so."""
    depth, trees, previous = 0, 0, ""
    for number, line in lines:
        if depth > 0 or (re.match(r"\(ROOT(\s|$)", line) and not previous.startswith("Binary")):
            depth += line.count("(") - line.count(")")
            trees += depth == 0
            yield number, line
        previous = line
    if not trees:
        cause = "this is CoreNLP's text output, with no constituency parse"
        raise InputError(cause, "add `parse` to its -annotators, or run it with -outputFormat conllu", name)


def is_conll_2012(sample: Sample) -> bool:
    """Whether this has OntoNotes's columns: document, part, position, word, tag, and a piece of the tree."""
    rows = [line.split() for line in sample.lines[:10] if line[0] != "#"]
    return bool(rows) and all(map(_has_parse_bit, rows)) and rows[0][5][0] == "("


def _has_parse_bit(row: list[str]) -> bool:
    return len(row) > 5 and row[2].isdigit() and bool(PARSE_BIT.fullmatch(row[5]))


def from_conll_2012(lines: Lines, name: str) -> Lines:
    depth = 0
    for number, line in lines:
        if not (row := line.split()) or row[0][0] == "#":
            continue
        if not _has_parse_bit(row) or (not depth and row[5][0] != "("):
            cause = f"expected CoNLL-2012's columns, with a piece of a tree in the sixth, not {quote(line)}"
            raise InputError(cause, "mend the row, or remove its sentence", f"{name}:{number}")
        leaf = f" ({escape_parentheses(row[4])} {escape_parentheses(row[3])})"
        yield number, " " * bool(depth) + row[5].replace("*", leaf)
        depth += row[5].count("(") - row[5].count(")")


def has_numbered_words(sample: Sample) -> bool:
    """Whether each leaf has its position, as in (VB 0=is). That is how disco-dop writes crossing branches."""
    if not re.match(r"\(.* \d+=", sample.beginning.replace("\n", " ")):
        return False
    leaves = re.findall(r" ([^\s()]+)\)", sample.beginning)
    return len(leaves) > 1 and all(re.match(r"\d+=", leaf) for leaf in leaves)


def has_numbers_for_words(sample: Sample) -> bool:
    """Whether the leaves are positions, as in (VB 0), and the words follow the tree after a tab."""
    tree, _, words = "".join(sample.lines[:1]).partition(")\t")
    positions = re.findall(r" (\d+)(?=\)|$)", tree) if words and tree[:1] == "(" else []
    return len(positions) == len(set(positions)) == len(words.split()) > 1


def is_drawing(sample: Sample) -> bool:
    """Whether a single label is followed by rows of branches, as in a tree that is drawn with characters."""
    lines = sample.lines[:8]
    branches = [line for line in lines if re.fullmatch(r"[\s|_│─┌┐┬┴┼├┤└┘]+", line)]
    return (
        len(branches) > 1
        and lines[1] in branches
        and " " not in lines[0]
        and bool(re.search("[_─]{2}", "".join(lines)))
    )
