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
from scfg_mpi.cli.options import CORPUS, define, option, section, take_given
from scfg_mpi.cli.printing import print_facts, print_json
from scfg_mpi.cli.progress import progress_display
from scfg_mpi.cli.structures import left_out
from scfg_mpi.cluster import launcher, signals
from scfg_mpi.errors import InputError, counted

STOPPED = 75
ENDINGS = {"converged": "converged after", "max_iterations": "ran out of iterations after", "stopped": "stopped after"}


@define(
    "train",
    "scfg train corpus.txt --nonterminals 15 -o model.h5",
    "mpiexec -n 64 scfg train treebank/ --tokens tags -o model.h5 --resume",
)
@options.paths
@section(
    "Output",
    option("-o --output MODEL.H5", "The model, which is also the checkpoint.", required=True),
    option("--resume", "Continue the output if it exists."),
    options.overwrite,
    option("--checkpoint-every SECONDS", "0 saves every iteration; by default as often as is cheap.", float),
    option("--json as_json", "Print the summary as one JSON object."),
)
@section(
    "Any model",
    option("--model", "The family to train.  [default: pcfg]", ("pcfg", "idlp", "hmm", "neural", "latent", "rna")),
    option("--seed S", "Fixes the result.  [default: 0]", int),
    option(
        "--iterations K",
        "The most updates in one run of EM, resumed ones included; a search makes many runs. With --batch-size, "
        "the most passes over the corpus. For latent and rna, those after each split.  [default: 1000 for pcfg, idlp "
        "and hmm; 14 for latent; 30 for rna]",
        int,
    ),
    option(
        "--tolerance X",
        "Stop at this gain in bits/token an iteration; 0 never does.  [default: 1e-5; 0.02 for neural; 0 for latent]",
        float,
    ),
    option("--validation CORPUS", "Keep the model that is best on this, and stop early."),
    option("--ensemble R", "Train R members from different seeds, and keep them in one file.", int),
)
@section(
    "For --model pcfg, idlp or neural",
    option("--nonterminals N", "All rules over N symbols.  [default: 15; 32 for neural]", int),
    option("--preterminals P", "P more symbols that only emit words.  [default: 0; 64 for neural]", int),
)
@section(
    "For --model pcfg, idlp, hmm or neural",
    option("--restarts R", "Keep the best of R starts.  [default: 1; 3 for neural]", int),
    option("--batch-size B", "Update after every B sentences.  [default: 32 for neural]", int),
    option("--step-size X", "The step of stepwise EM, or for neural that of Adam, which is 0.01 by default.", float),
    option("--bracketed-share X", "The share of each batch that is drawn from sentences with brackets.", float),
)
@section(
    "For --model pcfg, idlp, hmm or rna",
    option("--grammar MODEL", "Start from these rules, and train just them."),
    option("--start SYMBOL", "The start symbol of --grammar."),
    option(
        "--prior X",
        "A pseudo-count for every rule. For rna with --cycles, the total for each subsymbol, by default 100.",
        float,
    ),
)
@section(
    "For --model pcfg, idlp or hmm",
    option("--init", "Where EM starts; hmm is for pcfg only.  [default: random]", ("random", "uniform", "hmm")),
    option("--states K", "The states of --model hmm or --init hmm.  [default: 15, or what --init hmm can fit]", int),
    option("--floor X", "With --grammar or --init hmm: the weight of every absent rule. Not for hmm.", float),
    option("--variational", "Variational Bayes. Not for idlp.", default=None),
)
@section(
    "For --model pcfg",
    option("--minimize", "Merge, split and reallocate symbols to leave bad optima.", default=None),
    option("--constraints FILE", "Forbid or fix rules."),
)
@section(
    "For --model latent or rna",
    option(
        "--cycles K",
        "Rounds of splitting; 0 gives the counted grammar.  [default: for latent by the treebank's size; for rna 3, "
        "or 0 with --grammar]",
        int,
    ),
    option("--tuning-passes K", "For rna, passes of discriminative training after the last split.  [default: 1]", int),
)
@section(
    "Corpus (--model neural defaults to --lowercase and --min-count 5)",
    *options.corpus_options,
    option("--no-brackets", "Ignore the corpus's brackets."),
)
@section(
    "Running",
    option("--time-limit SECONDS", "Stop in time, with code 75.", float),
    option("--timeout SECONDS", "Give up on a silent rank, or on a locked output.  [default: 300]", float),
    option("--topology", "How counts are summed.", ("collective", "ring"), default="collective"),
    option(
        "--precision", "Of the dense and factored kernels.  [default: double; single for neural]", ("double", "single")
    ),
    options.threads,
)
@click.pass_obj
def command(
    engine: Any, /, paths: list[str], as_json: bool, start: str | None, no_brackets: bool, **arguments: Any
) -> int:
    """Train a grammar by inside-outside, on one rank or many."""
    began = time.monotonic()
    from scfg_mpi.api.train import check_output

    check_output(arguments["output"], arguments["resume"], arguments["overwrite"])
    reading: dict[str, Any] = take_given(arguments, CORPUS) | {"brackets": not no_brackets}
    if arguments["grammar"]:
        arguments["grammar"] = scfg_mpi.load(arguments["grammar"], start=start, encoding=reading.get("encoding"))
    elif start:
        raise InputError("--start names a symbol of --grammar", "add that, or leave it out")
    if arguments["validation"]:
        arguments["validation"] = scfg_mpi.read_corpus(arguments["validation"], **reading)
    corpus = scfg_mpi.read_corpus(paths, **reading)
    if (arguments["time_limit"] or 0) > 0:
        arguments["time_limit"] = max(arguments["time_limit"] - (time.monotonic() - began), 0)
    signals.listen(signal.SIGINT)
    with progress_display(bar=sys.stderr.isatty() and engine is None) as show:
        given = {name: value for name, value in arguments.items() if value is not None}
        result = scfg_mpi.train(corpus, **given, encoding=reading.get("encoding"), progress=show, comm=engine)
    if as_json:
        print_json(result)
    else:
        _print_summary(result, arguments["output"])
    if result.status != "stopped":
        return 0
    again = [*launcher.command(result.ranks), "scfg", *sys.argv[1:]]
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
            "left out": left_out(result),
            "unparsed": result.unparsed or None,
            "time": f"{result.seconds:.1f} s on {counted(result.ranks, 'rank')}, {result.kernel} kernel",
            "waiting": _waiting(result),
            "model": output,
        }
    )


def _waiting(result: scfg_mpi.TrainResult) -> str | None:
    """How long the average rank waited for others, and on which host they were that it waited for longest."""
    if not (waits := result.waiting_seconds):
        return None
    total, host = sum(waits.values()), max(waits, key=waits.__getitem__)
    return f"{total:.1f} s a rank ({total / result.seconds:.0%}), {waits[host]:.1f} s of it for host {host}"
