"""`train`."""

from __future__ import annotations

import hashlib
import math
import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from threadpoolctl import threadpool_limits

from scfg_mpi.api.score import whole
from scfg_mpi.chart import native
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError, require_at_least, require_choice
from scfg_mpi.formats.constraints import read_constraints
from scfg_mpi.formats.grammars.reading import EXTENSIONS
from scfg_mpi.formats.output import check_writable, sole_writer
from scfg_mpi.formats.source import PathLike, extension
from scfg_mpi.grammar.families import pack
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.constraints import Constraints
from scfg_mpi.training.dealing import deal_corpora
from scfg_mpi.training.fit import bits_per_token
from scfg_mpi.training.job import QUICK, TRAIN, Job, Progress
from scfg_mpi.training.journal import Journal
from scfg_mpi.training.options import Options
from scfg_mpi.training.resuming import describe_corpus, resumed
from scfg_mpi.training.search import search, template
from scfg_mpi.training.team import StoppedError, Team, on_ranks


@dataclass(frozen=True)
class TrainResult:
    """The likelihood is the returned model's, under the brackets used; NaN if the job had to stop before scoring it."""

    grammar: Model = field(repr=False)
    status: str  # converged, max_iterations or stopped
    iterations: int  # of the run of EM that gave the model
    updates: int  # of all runs together, in a search
    log_likelihood: float
    bits_per_token: float
    held_out_bits_per_token: float | None
    best_iteration: int | None  # with a validation corpus: the updates that the returned model has had
    sentences: float
    tokens: float
    unparsed: float
    skipped: int
    format: str
    seed: int
    ranks: int
    kernel: str
    seconds: float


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
    """Train a model by EM. The arguments are the options of `scfg train`; None is the default, or the checkpoint's.

    With an mpi4py `comm`, every rank calls this and gets the result. Only the root's arguments count,
    so the others may give None for the corpus. `encoding` is that of the constraints file.
    """
    chosen = {name: value for name, value in locals().items() if name in Options.__annotations__ and value is not None}
    began = time.monotonic()

    def on_root(team: Team) -> TrainResult:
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
        text = replace(corpus, settings=corpus.settings.completed_by(grammar.tokenization)) if grammar else corpus
        rules = Constraints(read_constraints(constraints, encoding)) if constraints is not None else None
        given: dict[str, Any] = chosen | _digests(grammar, rules, validation)
        if grammar and grammar.family in ("hmm", "idlp") and not floor:
            given.setdefault("model", grammar.family)
        with sole_writer(output) if output is not None else nullcontext(), threadpool_limits(1):
            check_output(output, resume, overwrite)  # again: another job may have had the lock meanwhile
            if resume and output is not None and os.path.exists(output):
                options, journal = resumed(output, text, given)
            else:
                options, journal = _with_sizes(Options(**given)), Journal()
            first = template(options, text, grammar, rules)
            team.configure(threads, options.precision, topology, timeout)
            deadline = math.inf if time_limit is None else began + time_limit - min(0.05 * time_limit, 10)
            job = Job(
                team,
                options,
                describe_corpus(text),
                rules,
                journal,
                output,
                checkpoint_every,
                deadline,
                progress or _silence,
            )
            deal_corpora(job, first, text, validation)
            return _run(job, first, text, began)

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


def _silence(_: Progress) -> None:
    pass


def _digests(grammar: Model | None, constraints: Constraints | None, validation: Corpus | None) -> dict[str, str]:
    digests = {"validation": validation.fingerprint()} if validation else {}
    if grammar:
        digests["grammar"] = hashlib.sha256(
            b"".join(values.tobytes() for values in pack(grammar)[1].values())
        ).hexdigest()
    if constraints:
        digests["constraints"] = hashlib.sha256(repr([line[1:] for line in constraints.lines]).encode()).hexdigest()
    return digests


def _with_sizes(options: Options) -> Options:
    if options.grammar:
        return options
    if options.model == "hmm":
        return replace(options, states=options.states or 15)
    fitting = options.states and options.states + 1 + (0 if options.preterminals else options.states)
    return replace(options, nonterminals=options.nonterminals or fitting or 15, preterminals=options.preterminals or 0)


def _run(job: Job, first: Model, corpus: Corpus, began: float) -> TrainResult:
    try:
        status = search(job, first).history.status
    except StoppedError:
        status = "stopped"
    except KeyboardInterrupt:
        if job.journal.fits:
            job.save("stopped")
        raise
    job.stopping, (fit, model) = True, job.shown()
    log_likelihood, unparsed, sentences, tokens = math.nan, fit.unparsed, job.corpus["sentences"], job.corpus["tokens"]
    if status != "stopped" and model is fit.model and not unparsed:
        log_likelihood = fit.log_likelihood
    elif status != "stopped" or job.last_iteration_seconds() < QUICK:
        log_likelihood, sentences, tokens, unparsed, _, _ = job.team.expect(TRAIN, model, counting=False)
    return TrainResult(
        grammar=job.save(status, None if math.isnan(log_likelihood) else log_likelihood),
        status=status,
        iterations=fit.iterations,
        updates=job.journal.updates,
        log_likelihood=log_likelihood,
        bits_per_token=bits_per_token(log_likelihood, tokens),
        held_out_bits_per_token=fit.best_score[1] if fit.best_score else None,
        best_iteration=fit.best_iteration if fit.best_score else None,
        sentences=whole(sentences),
        tokens=whole(tokens),
        unparsed=whole(unparsed),
        skipped=corpus.skipped,
        format=corpus.format,
        seed=job.options.seed,
        ranks=job.team.size,
        kernel=native.chosen(),
        seconds=time.monotonic() - began,
    )
