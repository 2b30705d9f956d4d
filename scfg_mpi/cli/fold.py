"""`scfg fold`."""

from __future__ import annotations

import sys
from typing import Any

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import argument, define, option, section, take
from scfg_mpi.cli.printing import print_lines
from scfg_mpi.cli.progress import SentenceLog
from scfg_mpi.cli.structures import RNA_FORMATS
from scfg_mpi.errors import InputError

CUTOFF = 1e-5


@define(
    "fold",
    "scfg fold sequences.fasta > structures.dbn",
    "scfg fold sequences.fasta --grammar rna.h5 --pairs --cutoff 0.01",
)
@argument("paths", "SEQUENCES...", "Files or folders of RNA, or of a sequence a line; - is standard input.")
@option("--grammar MODEL", "A model from `train --model rna`, or a pair grammar in text; by default the built-in one.")
@option("--start SYMBOL", "The start symbol of --grammar.")
@option("--decoder", "Maximum expected accuracy, or the likeliest derivation.", ("mea", "viterbi"), default="mea")
@option("--gamma X", "For mea, the weight of a pair: more gives more pairs.  [default: 2]", float)
@option("--constrained", "Obey the line under a sequence: ( ) is a pair, x is unpaired, | is paired, and . is free.")
@section(
    "Pair probabilities",
    option("--pairs", "Print them as TSV, in place of the structures."),
    option("--dot-plot FOLDER", "Draw them in an SVG file for each sequence."),
    option("--cutoff P", f"Leave out those this probable or less: {CUTOFF} by default.", float),
    option("--overwrite", "Replace any dot plots that exist."),
)
@option("--quiet", "Show no progress.")
@options.threads
@section(
    "Files",
    option("--format", "Detected by default.", RNA_FORMATS),
    option("--max-length L", "Leave out longer sequences.", int),
    options.encoding,
)
@click.pass_obj
def command(
    engine: Any, /, paths: list[str], pairs: bool, dot_plot: str | None, overwrite: bool, quiet: bool, **arguments: Any
) -> None:
    """Predict the secondary structure of each RNA."""
    reading, start = take(arguments, ("format", "encoding")), arguments.pop("start")
    if pairs or dot_plot:
        arguments["cutoff"] = CUTOFF if arguments["cutoff"] is None else arguments["cutoff"]
    elif arguments["cutoff"] is not None:
        raise InputError("--cutoff applies only to --pairs and --dot-plot", "add one of those, or leave it out")
    if not dot_plot:
        options.warn_of_unused(["overwrite"], "without --dot-plot")
    if arguments["grammar"]:
        arguments["grammar"] = scfg_mpi.load(arguments["grammar"], start=start, encoding=reading["encoding"])
    elif start:
        raise InputError("--start names a symbol of --grammar", "add that, or leave it out")
    progress = None if quiet else SentenceLog("folded", noun="sequences")
    foldings = scfg_mpi.fold(scfg_mpi.read_rna(paths, **reading), **arguments, progress=progress, comm=engine)
    if dot_plot:
        foldings = scfg_mpi.with_dot_plots(foldings, dot_plot, overwrite=overwrite)
    if pairs:
        print("name\ti\tj\tprobability")
    for folding in foldings:
        if pairs:
            name = folding.name.replace("\t", " ")
            rows = zip((folding.likely_pairs + 1).tolist(), folding.probabilities.tolist(), strict=True)
            print_lines(f"{name}\t{i}\t{j}\t{probability:.10g}" for (i, j), probability in rows)
        else:
            print(folding)
        sys.stdout.flush()
