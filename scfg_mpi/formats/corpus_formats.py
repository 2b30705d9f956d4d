"""The table of corpus formats. A file has the format of the first row that fits it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.formats import plain_text, tables
from scfg_mpi.formats.conllu import conllu_sentences, is_conllu
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.recognition import Format, anything, begins_with, has_line
from scfg_mpi.formats.structures.reading import STRUCTURE_FORMATS, StructureFormat
from scfg_mpi.formats.trees import dialects
from scfg_mpi.formats.trees.brackets import bracket_sentences
from scfg_mpi.formats.trees.detection import are_brackets, are_trees, has_trees, lacks_labels
from scfg_mpi.formats.trees.penn import tree_sentences

CorpusFormat = Format[Callable[[Lines, str], Iterator[Sentence]]]

TO_CONTINUOUS_TREES = (
    "make Penn-style trees of it with treetools (pip install treetools): treetools-cli transform FILE trees.mrg"
    " --src-format {} --dest-format brackets --trans root_attach negra_mark_heads boyd_split raising"
)


def _rna_format(name: str, rna: StructureFormat) -> CorpusFormat:
    return Format(name, lambda sample: sample.lines and rna.recognises(sample.lines), rna.sentences, rna.extensions)


TREES: CorpusFormat = Format("trees", are_trees, tree_sentences, (".mrg", ".psd", ".ptb", ".penn"))
BRACKETS: CorpusFormat = Format("brackets", are_brackets, bracket_sentences)
TEXT: CorpusFormat = Format("text", anything, plain_text.text_sentences)

FORMATS: tuple[CorpusFormat, ...] = (
    # Records that span several lines.
    Format("conllu", is_conllu, conllu_sentences, (".conllu",)),
    *(_rna_format(name, rna) for name, rna in STRUCTURE_FORMATS.items()),
    Format("a Clustal alignment", begins_with(r"CLUSTAL.*alignment"), remedy="save its sequences as FASTA"),
    Format("a GenBank record", begins_with("LOCUS {3}"), remedy="save its sequences as FASTA"),
    Format(
        "FASTQ",
        begins_with(r"@.*\n[A-Za-z]+\n\+"),
        remedy="""make FASTA of it: awk 'NR % 4 == 1 {print ">" $0} NR % 4 == 2' FILE > reads.fa""",
    ),
    Format(
        "a CHAT transcript",
        begins_with(r"(@.*\n)*@(Begin|Participants:)"),
        remedy="keep its utterances, with"
        """ awk -F'\\t' '$1 {keep = /^\\*/; print ""} keep {printf "%s ", $2}' FILE > text.txt""",
    ),
    # Trees that are rewritten in Penn style as they are read.
    Format("trees", dialects.is_python, tree_sentences, rewrite=dialects.from_python),
    Format("trees", dialects.has_other_brackets, tree_sentences, rewrite=dialects.from_other_brackets),
    Format("trees", dialects.is_corenlp, tree_sentences, rewrite=dialects.from_corenlp),
    Format("trees", dialects.is_conll_2012, tree_sentences, rewrite=dialects.from_conll_2012),
    # Trees that are not read.
    Format(
        "a file of CCGbank's derivations",
        has_line(r"\(<[TL] "),
        remedy=r"""convert them to Penn style, or keep only their words:"""
        r""" perl -ne 'print join(" ", /<L \S+ \S+ \S+ (\S+)/g), "\n"' FILE > text.txt""",
    ),
    Format(
        "a treebank in Negra's export format",
        begins_with(r"(%%.*\n)*#(BOS|FORMAT|BOT) "),
        remedy=TO_CONTINUOUS_TREES.format("export"),
    ),
    Format(
        "a treebank in TIGER-XML",
        has_line(r"<graph root=|<terminals>"),
        remedy=TO_CONTINUOUS_TREES.format("tigerxml"),
    ),
    Format(
        "a file of discontinuous trees (discbracket)",
        dialects.has_numbered_words,
        remedy="make them continuous with disco-dop's `treetransforms --splitdisc`, or keep only their words:"
        r""" perl -ne 'my @w; $w[$1] = $2 while / (\d+)=([^\s)]+)/g; print "@w\n"' FILE > text.txt""",
    ),
    Format(
        "a file of discontinuous trees (discobrackets)",
        dialects.has_numbers_for_words,
        remedy=TO_CONTINUOUS_TREES.format("discobrackets"),
    ),
    Format(
        "a drawing of trees, as from NLTK's pretty_print",
        dialects.is_drawing,
        remedy="save the trees with print(tree)",
    ),
    TREES,
    # Other files that would pass for text.
    Format(
        "XML or HTML",
        begins_with(r"<\?xml|(?i:<!doctype|<html)|<\w+ [\w:]+=\""),
        remedy="keep only its text, a sentence a line: sed 's/<[^>]*>/ /g' FILE > text.txt",
    ),
    Format("JSON Lines", tables.is_json_lines, rewrite=tables.ask_for_column),
    Format(
        "JSON",
        begins_with(r'(\[\s*)?\{\s*"[^"]*"\s*:'),
        remedy="write a record a line, for --column: jq -c '.. | arrays[] | objects' FILE > records.jsonl",
    ),
    Format(
        "a file of JSON lists",
        begins_with(r'(\[\s*)?\[\s*"[^"]*"\s*,'),
        remedy="""join each list's tokens: jq -r '.. | arrays | map(strings) | join(" ")' FILE > text.txt""",
    ),
    Format(
        "a file of Python lists",
        begins_with(r"\[?\[\(?u?'[^']*', "),
        remedy="""save each sentence with print(" ".join(words))""",
    ),
    Format(
        "a table with a token a line, as in the CoNLL tasks",
        plain_text.is_token_table,
        remedy="""join the column of words, here the first: awk '{printf "%s", NF ? $1 " " : "\\n"}' FILE > text.txt""",
    ),
    Format("a table", tables.is_table, rewrite=tables.ask_for_column),
    Format(
        "a grammar, where a corpus is expected",
        plain_text.is_grammar,
        remedy="give it as the MODEL, or to `train` with --grammar",
    ),
    BRACKETS,
    # Words with slashes may be just that, so this format is read only when --format names it.
    Format("tagged", lambda sample: False, plain_text.tagged_sentences),
    TEXT,
)

# Where trees are expected, no file is text: what would be is read as trees, which may have text between them.
_FOR_TREES = {
    TREES: replace(TREES, recognise=has_trees),
    BRACKETS: replace(BRACKETS, recognise=lacks_labels),
    TEXT: TREES,
}
FORMATS_FOR_TREES = tuple(_FOR_TREES.get(format, format) for format in FORMATS)

# These are the values of --format.
NAMES = tuple(dict.fromkeys(format.name for format in FORMATS if format.read))
