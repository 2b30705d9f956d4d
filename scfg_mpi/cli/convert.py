"""`scfg convert`."""

from __future__ import annotations

from typing import Any

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import argument, define, option


@define("convert", "scfg convert model.h5 grammar.pcfg --cutoff 1e-4", "scfg convert grammar.gr normal.lt --cnf")
@options.model
@argument("output", "OUT", "The file to write; - is standard output.")
@option(
    "--to", "The format, if OUT's extension does not say.", ("hdf5", "nltk", "johnson", "eisner", "arrows", "edinburgh")
)
@option("--cnf", "Convert to Chomsky normal form.")
@option("--cutoff P", "Leave out rules this probable or less.", float, default=0.0)
@options.encoding
@options.overwrite
def command(
    path: str, start: str | None, output: str, to: str | None, encoding: str | None, overwrite: bool, **arguments: Any
) -> None:
    """Write a model in another format, or in normal form.

    Extensions: .h5, .pcfg and .cfg (NLTK), .lt (Johnson), .gr (Eisner), .scfg (Edinburgh), .txt (plain arrows).
    """
    options.check_output(output, overwrite)
    model = scfg_mpi.convert(options.load_alone(path, start, encoding), **arguments)
    scfg_mpi.save(model, output, format=to)
