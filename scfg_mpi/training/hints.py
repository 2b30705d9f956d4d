"""Advice that is worth giving only once a job has shown itself to be slow."""

from __future__ import annotations

from scfg_mpi.errors import warn
from scfg_mpi.training.progress import Progress

LONG_RUN = 60  # This is in seconds.
MANY_SENTENCES = 2000


class BatchSizeHint:
    """Mentions stepwise EM once, when batch EM has run for a long time on a corpus that is large enough for it."""

    def __init__(self, sentences: int) -> None:
        self.pending, self.seconds = sentences >= MANY_SENTENCES, 0.0

    def __call__(self, update: Progress) -> None:
        self.seconds += 0 if update.event else update.seconds
        if self.pending and self.seconds > LONG_RUN and update.iteration < update.iterations:
            self.pending = False
            warn("on a corpus this large, --batch-size 128 often learns as much in a tenth of the time")
