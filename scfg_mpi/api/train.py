"""`train`."""

from __future__ import annotations

import hashlib
import math
import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from scfg_mpi.api.score import whole
from scfg_mpi.chart import native
from scfg_mpi.cluster import signals
from scfg_mpi.cluster.ranks import DEFAULT_TIMEOUT
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.structure import PAIRS
from scfg_mpi.engine.engine import Engine, on_ranks
from scfg_mpi.engine.tasks import bits_per_token
from scfg_mpi.errors import InputError, require_at_least, require_choice, warn
from scfg_mpi.formats.constraints import read_constraints
from scfg_mpi.formats.grammars.reading import EXTENSIONS
from scfg_mpi.formats.output import check_writable, sole_writer
from scfg_mpi.formats.source import PathLike, extension
from scfg_mpi.grammar.families import pack
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.options import Options
from scfg_mpi.training.plan import Outcome, Plan
from scfg_mpi.training.progress import Progress
from scfg_mpi.training.resuming import open_checkpoint
from scfg_mpi.training.updaters.constraints import Constraints

PAIRS_AS_BRACKETS = (
    "base pairs are read as brackets, which only forbid phrases that cross them: no rule has to emit the two bases "
    "together, and unpaired bases may pair; to train on pairs as pairs, use --model rna"
)


@dataclass(frozen=True)
class TrainResult:
    """The likelihood is the returned model's, under the brackets used; NaN if the job had to stop before scoring it."""

    grammar: Model = field(repr=False)
    status: str  # This is converged, max_iterations or stopped.
    iterations: int  # These are of the run that gave the model.
    updates: int  # In a search, these are of all its runs together.
    log_likelihood: float
    bits_per_token: float
    held_out_bits_per_token: float | None
    best_iteration: int | None  # With a validation corpus, the returned model has had this many updates.
    sentences: float
    tokens: float
    unparsed: float
    skipped: int
    format: str
    seed: int
    ranks: int
    kernel: str
    seconds: float
    waiting_seconds: dict[str, float] = field(default_factory=dict)  # The average rank waited so long for each host.
    left_out: dict[str, int] = field(default_factory=dict)  # These are the base pairs that could not be trained on.


def train(
    corpus: Corpus | None,
    *,
    model: str | None = None,
    nonterminals: int | None = None,
    preterminals: int | None = None,
    states: int | None = None,
    grammar: Model | None = None,
    floor: float | None = None,
    init: str | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    restarts: int | None = None,
    minimize: bool | None = None,
    constraints: PathLike | None = None,
    prior: float | None = None,
    variational: bool | None = None,
    validation: Corpus | None = None,
    precision: str | None = None,
    cycles: int | None = None,
    tuning_passes: int | None = None,
    batch_size: int | None = None,
    step_size: float | None = None,
    bracketed_share: float | None = None,
    ensemble: int | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_every: float | None = None,
    time_limit: float | None = None,
    timeout: float | None = None,
    topology: str = "collective",
    threads: int | None = None,
    encoding: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    comm: Any = None,
) -> TrainResult:
    """Train a model. The arguments are the options of `scfg train`; None is the default, or the checkpoint's.

    With an mpi4py `comm`, every rank calls this and gets the result. Only the root's arguments count,
    so the others may give None for the corpus. `encoding` is that of the constraints file.
    """
    chosen = {name: value for name, value in locals().items() if name in Options.__annotations__ and value is not None}
    began = time.monotonic()

    def on_root(engine: Engine) -> TrainResult:
        require_choice("--topology", topology, ("collective", "ring"))
        for option, value, least in (
            ("--checkpoint-every", checkpoint_every, 0),
            ("--time-limit", time_limit, 0),
            ("--timeout", timeout, 0.1),
        ):
            require_at_least(option, value, least)
        check_output(output, resume, overwrite)
        if not isinstance(corpus, Corpus):
            raise InputError(
                "the root needs a Corpus to train on", "make one with read_corpus or Corpus.from_sentences"
            )
        if checkpoint_every is not None and output is None:
            warn("--checkpoint-every does nothing without an output")
        rules = Constraints(read_constraints(constraints, encoding)) if constraints is not None else None
        given: dict[str, Any] = chosen | _digests(grammar, rules, validation)
        patience = min(timeout or DEFAULT_TIMEOUT, math.inf if time_limit is None else time_limit)
        lock = nullcontext() if output is None else sole_writer(output, patience, cancelled=signals.received)
        with lock, threadpool_limits(1):
            check_output(output, resume, overwrite)  # Another job may have had the lock meanwhile.
            checkpoint = open_checkpoint(output) if resume and output is not None and os.path.exists(output) else None
            plan = Plan.of(given, corpus, grammar, rules, checkpoint)
            if PAIRS in corpus.text.annotations and plan.template.uses_brackets:
                warn(PAIRS_AS_BRACKETS)
            engine.configure(threads, plan.options.precision, topology, timeout)
            job = plan.job(engine, validation, output, checkpoint_every, began, time_limit, progress)
            return _result(plan, plan.carry_out(job), engine, time.monotonic() - began)

    return on_ranks(comm, on_root)


def check_output(output: PathLike | None, resume: bool, overwrite: bool) -> None:
    if resume and (overwrite or output is None):
        raise InputError(
            "--resume and --overwrite contradict each other" if overwrite else "--resume needs an output",
            "leave it out",
        )
    if output is not None:
        if extension(output) in EXTENSIONS or os.fspath(output) == "-":
            raise InputError(
                "a checkpoint is an HDF5 file",
                "end its name in .h5, and use `scfg convert` afterwards",
                os.fspath(output),
            )
        check_writable(output, resume or overwrite, "use --resume to continue it, or --overwrite to replace it")


def _digests(grammar: Model | None, constraints: Constraints | None, validation: Corpus | None) -> dict[str, str]:
    digests = {"validation": validation.fingerprint()} if validation else {}
    if grammar:
        digests["grammar"] = hashlib.sha256(
            b"".join(values.tobytes() for values in pack(grammar)[1].values())
        ).hexdigest()
    if constraints:
        digests["constraints"] = hashlib.sha256(repr([line[1:] for line in constraints.lines]).encode()).hexdigest()
    return digests


def _result(plan: Plan, outcome: Outcome, engine: Engine, seconds: float) -> TrainResult:
    fit, totals = outcome.fit, outcome.totals
    return TrainResult(
        grammar=outcome.model,
        status=outcome.status,
        iterations=fit.iterations,
        updates=plan.journal.updates,
        log_likelihood=totals.log_likelihood,
        bits_per_token=bits_per_token(totals.log_likelihood, totals.tokens),
        held_out_bits_per_token=fit.best_score[1] if fit.best_score else None,
        best_iteration=fit.best_iteration if fit.best_score else None,
        sentences=whole(totals.sentences),
        tokens=whole(totals.tokens),
        unparsed=whole(totals.unparsed),
        skipped=plan.corpus.skipped,
        format=plan.corpus.format,
        seed=plan.options.seed,
        ranks=engine.size,
        kernel=native.chosen(),
        seconds=seconds,
        left_out=plan.recipe.left_out,
        waiting_seconds=dict(engine.timing.waiting_seconds),
    )
