"""`scfg report`."""

from __future__ import annotations

from typing import Any

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import argument, define, option


@define("report", "scfg report model.h5 -o model.html", "scfg report model.h5 sentences.txt -o model.html")
@options.model
@argument("paths", "[CORPUS...]", "Sentences to draw trees for.")
@option("-o --output FILE.HTML", "The page.", required=True)
@options.overwrite
@options.corpus
def command(path: str, start: str | None, paths: list[str], output: str, overwrite: bool, **reading: Any) -> None:
    """One self-contained HTML page about a model.

    It also draws trees for the first sentences of any CORPUS.
    """
    options.check_output(output, overwrite)
    model = scfg_mpi.load(path, start=start, encoding=reading["encoding"])
    if not paths:
        options.warn_of_unused(set(reading) - {"encoding"}, "without a CORPUS")
    corpus = options.corpus_for(model, paths, reading) if paths else None
    scfg_mpi.write_report(model, output, corpus=corpus, title=click.format_filename(path, shorten=True))
