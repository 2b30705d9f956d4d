"""`scfg combine`."""

from __future__ import annotations

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import argument, define, option
from scfg_mpi.cli.printing import print_facts
from scfg_mpi.errors import InputError


@define("combine", "scfg combine seed-1.h5 seed-2.h5 seed-3.h5 -o ensemble.h5")
@argument("paths", "MODEL...", "Models over the same terminals, in HDF5 or as grammars in text.")
@option("-o --output MODEL", "The ensemble's HDF5 file.", required=True)
@options.encoding
@options.overwrite
def command(paths: tuple[str, ...], output: str, encoding: str | None, overwrite: bool) -> None:
    """Join models that were trained apart into an ensemble.

    It scores and samples as the equal mixture of its members, and parses by combining their posteriors.
    """
    from scfg_mpi.formats.models import HDF5_EXTENSIONS

    if not output.lower().endswith(HDF5_EXTENSIONS):
        raise InputError("only an HDF5 file keeps an ensemble's members apart", "end the name in .h5", output)
    options.check_output(output, overwrite)
    ensemble = scfg_mpi.combine([scfg_mpi.load(path, encoding=encoding) for path in paths], names=paths)
    scfg_mpi.save(ensemble, output)
    print_facts({"members": len(ensemble.members), "terminals": len(ensemble.terminals), "model": output})
