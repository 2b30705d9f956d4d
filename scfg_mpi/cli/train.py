"""`scfg train`."""

from __future__ import annotations

import shlex
import signal
import sys
import time
from typing import Any

import click

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import CORPUS, define, option, take
from scfg_mpi.cli.printing import print_facts, print_json
from scfg_mpi.cli.progress import progress_display
from scfg_mpi.cluster import signals
from scfg_mpi.errors import InputError, counted

STOPPED = 75
ENDINGS = {"converged": "converged after", "max_iterations": "ran out of iterations after", "stopped": "stopped after"}


@define(
    "train",
    "scfg train corpus.txt --nonterminals 15 -o model.h5",
    "mpiexec -n 64 scfg train treebank/ --tokens tags -o model.h5 --resume",
)
@options.paths
@option("-o --output MODEL.H5", "The model, which is also the checkpoint.", section="Output", required=True)
@option("--resume", "Continue the output if it exists.", section="Output")
@option("--overwrite", "Replace the output if it exists.", section="Output")
@option("--checkpoint-every SECONDS", "0 saves every iteration; by default as often as is cheap.", float, "Output")
@option("--json as_json", "Print the summary as one JSON object.", section="Output")
@option("--model", "The family to train.  [default: pcfg]", ("pcfg", "idlp", "hmm"), "Model")
@option("--nonterminals N", "All rules over N symbols.  [default: 15]", int, "Model")
@option("--preterminals P", "P more symbols that only emit words.", int, "Model")
@option("--states K", "The states of an HMM.  [default: 15, or what --init hmm can fit]", int, "Model")
@option("--grammar MODEL", "Start from these rules, and train just them.", section="Model")
@option("--start SYMBOL", "The start symbol of --grammar.", section="Model")
@option("--floor X", "With --grammar or --init hmm: the weight of every absent rule.", float, "Model")
@option("--init", "Where EM starts.  [default: random]", ("random", "uniform", "hmm"), "Search")
@option("--seed S", "Fixes the result.  [default: 0]", int, "Search")
@option("--iterations K", "The most updates of the model, resumed ones included.  [default: 1000]", int, "Search")
@option("--tolerance X", "Bits/token an iteration at which to stop; 0 never does.  [default: 1e-5]", float, "Search")
@option("--restarts R", "Keep the best of R starts.", int, "Search")
@option("--minimize", "Merge, split and reallocate symbols to leave bad optima.", section="Search", default=None)
@option("--constraints FILE", "Forbid or fix rules.", section="Search")
@option("--prior X", "A pseudo-count for every rule.", float, "Search")
@option("--variational", "Variational Bayes.", section="Search", default=None)
@option("--validation CORPUS", "Keep the model that is best on this, and stop early.", section="Search")
@options.corpus
@option("--no-brackets", "Ignore the corpus's brackets.", section="Corpus")
@option("--time-limit SECONDS", "Stop in time, with code 75.", float, "Running")
@option("--timeout SECONDS", "Give up on a silent rank.  [default: 300]", float, "Running")
@option("--topology", "How counts are summed.", ("collective", "ring"), "Running", default="collective")
@option("--precision", "Of the dense kernel.  [default: double]", ("double", "single"), "Running")
@option("--threads K", "Threads a rank: by default all cores alone, one among several ranks.", int, "Running")
@click.pass_obj
def command(
    team: Any, /, paths: list[str], as_json: bool, start: str | None, no_brackets: bool, **arguments: Any
) -> int:
    """Train a grammar by inside-outside, on one rank or many."""
    began = time.monotonic()
    from scfg_mpi.api.train import check_output

    check_output(arguments["output"], arguments["resume"], arguments["overwrite"])
    reading: dict[str, Any] = take(arguments, CORPUS) | {"brackets": not no_brackets}
    if arguments["grammar"]:
        arguments["grammar"] = scfg_mpi.load(arguments["grammar"], start=start, encoding=reading["encoding"])
    elif start:
        raise InputError("--start names a symbol of --grammar", "add that, or leave it out")
    if arguments["validation"]:
        arguments["validation"] = scfg_mpi.read_corpus(arguments["validation"], **reading)
    corpus = scfg_mpi.read_corpus(paths, **reading)
    if (arguments["time_limit"] or 0) > 0:
        arguments["time_limit"] = max(arguments["time_limit"] - (time.monotonic() - began), 0)
    signals.listen(signal.SIGINT)
    with progress_display(bar=sys.stderr.isatty() and team is None) as show:
        result = scfg_mpi.train(corpus, **arguments, encoding=reading["encoding"], progress=show, comm=team)
    if as_json:
        print_json(result)
    else:
        _print_summary(result, arguments["output"])
    if result.status != "stopped":
        return 0
    again = [*(["mpiexec", "-n", str(result.ranks)] if result.ranks > 1 else []), "scfg", *sys.argv[1:]]
    again = [word for word in again if word not in ("--overwrite", "--resume")]
    again.insert(again.index("--") if "--" in again else len(again), "--resume")
    print(
        f"scfg: stopped by {signals.received() or 'the time limit or a signal'}; to go on: {shlex.join(again)}",
        file=sys.stderr,
    )
    return STOPPED


def _print_summary(result: scfg_mpi.TrainResult, output: str) -> None:
    sizes = f"{counted(result.sentences, 'sentence')}, {counted(result.tokens, 'token')}"
    print_facts(
        {
            "status": f"{ENDINGS[result.status]} {counted(result.iterations, 'iteration')}",
            "updates in all": result.updates if result.updates != result.iterations else None,
            "log-likelihood": result.log_likelihood,
            "bits per token": result.bits_per_token,
            "held out": result.held_out_bits_per_token,
            "kept iteration": result.best_iteration,
            "corpus": f"{sizes}, read as {result.format}",
            "skipped": result.skipped or None,
            "unparsed": result.unparsed or None,
            "time": f"{result.seconds:.1f} s on {counted(result.ranks, 'rank')}, {result.kernel} kernel",
            "model": output,
        }
    )
