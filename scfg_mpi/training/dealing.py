"""Giving a job's corpora to the ranks, and refusing what could only fail later."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.job import SHORT, TRAIN, VALIDATION, Job
from scfg_mpi.training.minimize import SHORT_LEAST, SHORT_SHARE
from scfg_mpi.training.unparsed import report_unparsed, spelt
from scfg_mpi.training.workload import Workload


def deal_corpora(job: Job, free: Model, corpus: Corpus, validation: Corpus | None) -> None:
    """`free` is the first model, before any constraints."""
    first = job.constrained(free) if job.constraints else free
    first.kernel()
    if first.family == "hmm" and len(corpus.batch.brackets):
        warn("an HMM has no phrases, so the corpus's brackets are not used")
    if corpus.kind == "words" and len(corpus.batch.tokens) == len(corpus) and max(map(len, corpus.vocabulary)) > 1:
        warn("every sentence is one token; for a word list or unspaced text, use --tokens chars")

    def scored(name: str, model: Model) -> tuple[float, Floats]:
        return job.team.expect(name, model, counting=False).unparsed, job.team.log_probabilities(name)

    job.team.deal(TRAIN, workload := Workload(corpus, first, brackets=True))
    if job.options.minimize:
        job.team.deal(SHORT, workload.cheapest(SHORT_SHARE, SHORT_LEAST))
    if job.options.grammar or job.constraints:
        unparsed, found = scored(TRAIN, first)
        possible = scored(TRAIN, free)[1] if job.constraints and unparsed else found
        if len(lost := np.flatnonzero(np.isfinite(possible) & ~np.isfinite(found))):
            cause = (
                f"the constraints leave {counted(len(lost), 'sentence')} impossible, such as {spelt(corpus, lost[0])}"
            )
            raise InputError(cause, "loosen --constraints, or add symbols", corpus.place(lost[0]))
        report_unparsed(corpus, found, workload.lacking, fatal=not np.isfinite(found).any())
    if validation:
        validation = validation.with_tokenization(first.tokenization)
        job.team.deal(VALIDATION, workload := Workload(validation, first, brackets=True))
        job.held_out_unparsed, found = scored(VALIDATION, first)
        if not np.isfinite(found).any():
            cause = f"no sentence of --validation has a probability, such as {spelt(validation, 0)}"
            raise InputError(
                cause, "give text like the corpus's, or use --min-count for new words", validation.place(0)
            )
        report_unparsed(validation, found, workload.lacking)
