"""The table of grammar notations. A file is in the notation of the first row that fits its rules."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from scfg_mpi.formats.grammars import columns, rewriting
from scfg_mpi.formats.grammars.arrows import arrow_rules, has_arrows
from scfg_mpi.formats.grammars.children import WITHOUT_OPERATORS
from scfg_mpi.formats.grammars.lexicons import LEXICON_EXTENSIONS
from scfg_mpi.formats.grammars.spelling import ARROW, WrittenGrammar
from scfg_mpi.formats.lines import Row
from scfg_mpi.formats.recognition import Format, Sample, anything, begins_with, has_line

Notation = Format[Callable[[Sequence[Row], Sample], WrittenGrammar]]

AS_ARROWS = "write its rules as in S -> NP 'waits' | NP VP"
WITH_FEATURES = re.compile(r"\w\[(?:\]|[-+?]?[A-Za-z*]\w*(?:\*?\s?=|,)|[-+][A-Za-z]\w*\])")


def is_dcg(sample: Sample) -> bool:
    """Prolog's rules begin in lower case and end in a full stop, and have their words in lists."""
    text = sample.beginning
    has_lists_or_commas = re.search(r"\]\s*[.,;]|\w, ?\w+\.(\n|$)", text)
    return bool(
        has_lists_or_commas and re.search(r"(?m)^[a-z]\w*(\(.*\))?\s*-->", text) and re.search(r"\S\.(\n|$)", text)
    )


def has_features(sample: Sample) -> bool:
    """Among bare words, NP[sg] may be a symbol like any other. Variables or quoted words show that it is not."""
    unquoted, quotes = re.subn(r"""(?<!\S)(?:'[^'\n]+'|"[^"\n]+")""", "", sample.beginning)
    return bool(has_arrows(sample) and WITH_FEATURES.search(unquoted) and (quotes or "=?" in unquoted))


NOTATIONS: tuple[Notation, ...] = (
    # Notations that are not read, although their lines would pass for rules.
    Format(
        "a definite clause grammar (Prolog's DCG)",
        is_dcg,
        remedy="write s --> np, [waits]. as s -> np 'waits', with a symbol for each value of any argument",
    ),
    Format(
        "one of NLTK's feature grammars",
        has_features,
        remedy="give each combination of features a symbol of its own, as in S -> NP_sg VP_sg | NP_pl VP_pl",
    ),
    Format("GBNF", lambda sample: False, extensions=(".gbnf",), remedy=WITHOUT_OPERATORS),
    Format("one of NLTK's CCG lexicons", has_line(r":- ?[A-Z]\w*(, ?\w+)*$"), remedy=AS_ARROWS),
    Format(
        "one of NLTK's dependency grammars",
        begins_with(r"(Dependency grammar.*\n)?'[^'\n]+' -> '"),
        remedy=AS_ARROWS,
    ),
    Format("a synchronous grammar, as for cdec or Joshua", begins_with(r"\[\S+\] \|\|\| "), remedy=AS_ARROWS),
    Format(
        "a file of counts for an HMM tagger",
        begins_with(r"\d+ (WORDTAG|\d-GRAM) "),
        remedy="train a model on the text itself: scfg train --model hmm",
    ),
    # The notations that are read.
    Format("NLTK's list of productions", rewriting.is_production_list, arrow_rules, rewrite=rewriting.from_list),
    Format("Earleyx", rewriting.is_earleyx, arrow_rules, rewrite=rewriting.from_earleyx),
    Format("Edinburgh's", columns.is_edinburgh, columns.edinburgh_rules),
    Format("rule counts", has_line(r"\S+\s+(NONTERMINAL|UNARYRULE|BINARYRULE)\s"), columns.counted_rules),
    Format("Eisner's", columns.is_eisner, columns.eisner_rules),
    Format("Johnson's", columns.is_johnson, columns.johnson_rules),
    Format("Berkeley's", columns.is_berkeley, columns.berkeley_rules),
    Format("arrows", has_arrows, arrow_rules),
    Format(
        "a lexicon, which has no rules for phrases",
        lambda sample: False,
        extensions=LEXICON_EXTENSIONS,
        remedy="name the file of rules, and keep this one beside it under the same stem",
    ),
    Format("weight last", columns.has_weights_last, columns.weight_last_rules),
    # Other notations that are not read.
    Format("JSGF", has_line(r"(public\s+)?<[^<>\n]+>\s*="), extensions=(".jsgf",), remedy=WITHOUT_OPERATORS),
    Format("an ANTLR grammar", has_line(r"(lexer |parser )?grammar \w+;"), remedy=WITHOUT_OPERATORS),
    Format("a Yacc or Bison grammar", has_line(r"%(token|left|union|\{)|\w+\s*:[^;]*;$"), remedy=AS_ARROWS),
    Format("a Lark grammar", has_line(r"%(import|ignore) |[?!]?[a-z_]\w*: "), remedy=WITHOUT_OPERATORS),
    Format("a parsing expression grammar (PEG)", begins_with(r"\w+\s*(<-|←)"), remedy=WITHOUT_OPERATORS),
    Format("EBNF or ABNF", has_line(rf"\$?[\w -]+(?!{ARROW})=\s"), remedy=WITHOUT_OPERATORS),
    Format("XML, such as a speech grammar (SRGS)", begins_with(r"<\?xml|<grammar"), remedy=AS_ARROWS),
    Format("JSON", begins_with(r'(\[\s*)?\{\s*"'), remedy=AS_ARROWS),
    Format("the Stanford parser's text format", begins_with("BEGIN OPTIONS"), remedy="give its treebank to `estimate`"),
    Format("an n-gram model (ARPA)", begins_with(r"\\data\\"), remedy="give a grammar, or a model from `scfg train`"),
    Format(
        "a treebank, where a grammar is expected",
        begins_with(r"\(\s*(\(|[^\s()]+\s*\()|Tree\("),
        remedy="count its rules first: scfg estimate FILE -o grammar.h5",
    ),
    Format(
        "the repr of one of NLTK's grammars, which has no rules",
        begins_with(r"<Grammar with \d+ productions>"),
        remedy="save the grammar with print(grammar)",
    ),
    # This reader's message says what a rule looks like.
    Format("arrows", anything, arrow_rules),
)
