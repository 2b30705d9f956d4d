"""How a command declares its arguments and options, and those that several commands share."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import click
import cloup

import scfg_mpi
from scfg_mpi.errors import warn

Decorator = Callable[[Callable[..., Any]], Any]
section = cloup.option_group  # section(title, option, ..., help=None) lists options under their own heading.
MODEL_HELP = "A model in HDF5, or a grammar in text."
# These are the names in formats/corpus_formats.py, which is too slow to import for --help.
CORPUS_FORMATS = ("text", "tagged", "brackets", "trees", "conllu", "fasta", "stockholm", "ct", "bpseq", "bprna")
TREE_FORMATS = ("trees", "brackets")
CORPUS = (
    "format",
    "column",
    "tokens",
    "counts",
    "lowercase",
    "drop_punctuation",
    "min_count",
    "max_length",
    "encoding",
    "tagset",
)


def define(name: str, *examples: str) -> Decorator:
    """Make a function a command, whose help ends with these examples."""
    return cloup.command(name, epilog="\b\nExample:\n" + "\n".join(f"  {line}" for line in examples))


def argument(name: str, metavar: str, help: str) -> Decorator:
    """A positional argument. As in a usage line, `[METAVAR]` may be left out, and `METAVAR...` may be repeated."""
    count = -1 if "..." in metavar else 1
    return cloup.argument(name, metavar=metavar, help=help, nargs=count, required=not metavar.startswith("["))


def option(declaration: str, help: str, kind: Any = None, **settings: Any) -> Decorator:
    """`--name METAVAR` takes a value, of a type or among a tuple of choices; `--name` alone is a flag."""
    names = declaration.split()
    if names[-1].isupper():
        settings["metavar"] = names.pop()
    elif kind is None:
        settings["is_flag"] = True
    if kind is not None:
        settings["type"] = click.Choice(kind) if isinstance(kind, tuple) else kind
    return cloup.option(*names, help=help, show_default=bool(settings.get("default")), **settings)


def take(arguments: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Remove these arguments from the others, and return them."""
    return {name: arguments.pop(name) for name in names}


def take_given(arguments: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Like `take`, but returns only those that the user gave, so that a model can supply its own defaults."""
    source = click.get_current_context().get_parameter_source
    taken = take(arguments, names)
    return {name: value for name, value in taken.items() if source(name) is not click.ParameterSource.DEFAULT}


as_json = option("--json as_json", "Print one JSON object instead.")
start = option("--start SYMBOL", "The grammar's start symbol.")
overwrite = option("--overwrite", "Replace the output if it exists.")
threads = option("--threads K", "Threads a rank: by default all cores alone, one among several ranks.", int)
encoding = option("--encoding E", "The input's encoding, if not UTF-8, UTF-16 or Windows-1252.")
paths = argument("paths", "CORPUS...", "Files or folders of sentences; - is standard input.")
token_options = (
    option("--lowercase/--no-lowercase", "Ignore case."),
    option("--drop-punctuation", "Leave punctuation out."),
    option("--min-count K", "Rarer words become unknown-word classes.", int, default=1),
    option("--max-length L", "Leave out longer sentences.", int),
    encoding,
)
column = option("--column NAME", "The column or key that holds the text, in CSV, TSV or JSON Lines.")
corpus_options = (
    option("--format NAME", f"Detected by default: {', '.join(CORPUS_FORMATS)}.", CORPUS_FORMATS),
    column,
    option("--tokens", "What a terminal is: words by default, chars for sequences.", ("words", "tags", "chars")),
    option("--tagset", "CoNLL-U's universal (default) or language-specific tags.", ("upos", "xpos")),
    option("--counts", "Each line carries its frequency.", ("first", "last")),
    *token_options,
)
corpus = section("Corpus", *corpus_options)


def model(function: Callable[..., Any]) -> Any:
    """The argument MODEL, as `path`, and the option that goes with it."""
    return argument("path", "MODEL", MODEL_HELP)(start(function))


def warn_of_unused(names: Collection[str], reason: str) -> None:
    """Warn of those options, among the named ones, that the user gave, since they would do nothing."""
    context = click.get_current_context()
    for parameter in context.command.params:
        name = parameter.name or ""
        if name in names and context.get_parameter_source(name) is not click.ParameterSource.DEFAULT:
            is_negated = context.params[name] is False and parameter.secondary_opts
            warn(f"{(parameter.secondary_opts if is_negated else parameter.opts)[-1]} has no effect {reason}")


def load_alone(path: str, start: str | None, encoding: str | None) -> scfg_mpi.Model:
    """Load the model of a command that reads no other file."""
    if path.lower().endswith((".h5", ".hdf5")):
        warn_of_unused(["encoding"], "on a model in HDF5")
    return scfg_mpi.load(path, start=start, encoding=encoding)


def corpus_for(model: scfg_mpi.Model, paths: Any, reading: dict[str, Any], brackets: bool = False) -> scfg_mpi.Corpus:
    """Read a corpus and make its tokens as the model's were made. `brackets` says that --brackets was given."""
    corpus = scfg_mpi.read_corpus(paths, **reading).with_tokenization(model.tokenization)
    warn_of_unused(["min_count"], "here, since the model decides which words are unknown")
    if model.tokenization.lowercase and not reading["lowercase"]:
        warn_of_unused(["lowercase"], "here, since the model was trained in lower case")
    if corpus.kind != "tags" and not corpus.settings.drop_punctuation and "conllu" in corpus.text.formats:
        warn_of_unused(["tagset"], "without --tokens tags")
    if brackets and not len(corpus.text.words.brackets):
        warn_of_unused(["brackets"], "here, since the corpus has no brackets")
    return corpus


def check_output(path: str, overwrite: bool) -> None:
    """Refuse an output before the work that would fill it."""
    from scfg_mpi.formats.output import check_writable

    check_writable(path, overwrite)
