"""Options that several commands share, and help that lists options by section."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Any]
CORPUS = (
    "format",
    "tokens",
    "counts",
    "lowercase",
    "drop_punctuation",
    "min_count",
    "max_length",
    "encoding",
    "tagset",
)


class Option(click.Option):
    def __init__(self, *declarations: Any, section: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.section = section


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def define(name: str, *examples: str) -> Decorator:
    return click.command(name, cls=Command, epilog="\b\nExample:\n" + "\n".join(f"  {line}" for line in examples))


def option(declaration: str, help: str, kind: Any = None, section: str = "Options", **settings: Any) -> Decorator:
    """`--name METAVAR` takes a value, of a type or among a tuple of choices; `--name` alone is a flag."""
    names = declaration.split()
    if names[-1].isupper():
        settings["metavar"] = names.pop()
    elif kind is None:
        settings["is_flag"] = True
    if kind is not None:
        settings["type"] = click.Choice(kind) if isinstance(kind, tuple) else kind
    return click.option(
        *names, cls=Option, help=help, section=section, show_default=bool(settings.get("default")), **settings
    )


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def take(arguments: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: arguments.pop(name) for name in names}


as_json = option("--json as_json", "Print one JSON object instead.")
start = option("--start SYMBOL", "The grammar's start symbol.")
overwrite = option("--overwrite", "Replace the output if it exists.")
threads = option("--threads K", "Threads a rank: by default all cores alone, one among several ranks.", int)
encoding = option("--encoding E", "The input's encoding, if not UTF-8, UTF-16 or Windows-1252.")
model = together(click.argument("path", metavar="MODEL"), start)
paths = click.argument("paths", metavar="CORPUS...", nargs=-1, required=True)
token_options = together(
    option("--lowercase", "Ignore case.", section="Corpus"),
    option("--drop-punctuation", "Leave punctuation out.", section="Corpus"),
    option("--min-count K", "Rarer words become unknown-word classes.", int, "Corpus", default=1),
    option("--max-length L", "Leave out longer sentences.", int, "Corpus"),
    option("--encoding E", "The input's encoding, if not UTF-8, UTF-16 or Windows-1252.", section="Corpus"),
)
corpus = together(
    option("--format", "Detected by default.", ("text", "brackets", "trees", "conllu", "fasta"), "Corpus"),
    option("--tokens", "What a terminal is: words by default, chars for FASTA.", ("words", "tags", "chars"), "Corpus"),
    option("--tagset", "CoNLL-U's universal (default) or language-specific tags.", ("upos", "xpos"), "Corpus"),
    option("--counts", "Each line carries its frequency.", ("first", "last"), "Corpus"),
    token_options,
)


def check_output(path: str, overwrite: bool) -> None:
    """Refuse an output before the work that would fill it."""
    from scfg_mpi.formats.output import check_writable

    check_writable(path, overwrite)
