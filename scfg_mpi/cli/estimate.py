"""`scfg estimate`."""

from __future__ import annotations

from typing import Any

import scfg_mpi
from scfg_mpi.cli import options, structures
from scfg_mpi.cli.options import argument, define, option, section, take
from scfg_mpi.cli.printing import print_facts, print_json


@define(
    "estimate",
    "scfg estimate treebank/ -o grammar.h5",
    "scfg estimate news/ --model idlp --lexicon biology/ -o idlp.h5",
)
@argument("paths", "TREEBANK...", "Files or folders of labelled trees, or of RNA structures; - is standard input.")
@option("-o --output MODEL", "The grammar, in the format of its extension.", required=True)
@option("--model", "The family.", ("pcfg", "idlp"), default="pcfg")
@option("--parents K", "Ancestors' labels that each label holds.  [default: 1; for idlp 0]", int)
@option("--siblings K", "Earlier children that a long rule remembers; -1 for all.  [default: 1; for idlp 0]", int)
@option("--heads/--no-heads", "Mark phrases such as VP with their first tag.  [default: with parents]", default=None)
@option("--lexicon TREEBANK", "Take each tag's words from this treebank.")
@option("--no-smoothing", "Relative frequencies alone, with no unknown words.")
@options.overwrite
@options.as_json
@section(
    "Corpus",
    option("--format", "Detected by default.", (*options.TREE_FORMATS, *structures.RNA_FORMATS)),
    options.column,
    option("--tokens", "What a terminal is.", ("words", "tags"), default="words"),
    *options.token_options,
)
def command(
    paths: list[str],
    output: str,
    lexicon: str | None,
    no_smoothing: bool,
    overwrite: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    """A grammar from a treebank or from RNA structures, by counting."""
    options.check_output(output, overwrite)
    if structures.holds_structures(paths, arguments):
        structures.estimate(paths, output, arguments | {"lexicon": lexicon, "no_smoothing": no_smoothing}, as_json)
        return
    reading = take(arguments, ("format", "column", "encoding"))
    trees = scfg_mpi.read_trees(paths, **reading)
    words = scfg_mpi.read_trees(lexicon, **reading) if lexicon else None
    grammar = scfg_mpi.estimate(trees, lexicon=words, smoothing=not no_smoothing, **arguments)
    scfg_mpi.save(grammar, output)
    summary = scfg_mpi.show(grammar)
    if as_json:
        print_json(summary, trees=len(trees))
    else:
        sizes = {key: getattr(summary, key) for key in ("nonterminals", "terminals", "rules", "parameters")}
        print_facts({"trees": len(trees), **sizes, "model": output})
