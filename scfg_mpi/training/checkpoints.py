"""When a job saves its journal, and which model the file then presents."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from scfg_mpi.formats.source import PathLike
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.journal import FINAL, Journal

CANDIDATE = re.compile(rf"{FINAL}/start(/\d+/(em|minimize))?")  # The models of these runs may become the result.


@dataclass
class Checkpoints:
    journal: Journal
    output: PathLike | None
    interval: float | None  # In seconds. With None, saving takes a fiftieth of the time, but at most once a second.
    proper: Callable[[Model], Model]  # This turns the weights that training uses into probabilities.
    facts: Callable[[], dict[str, Any]]  # This gives the fields of the saved `History` that are about the whole job.
    seconds_to_save: float = 0
    _saved_at: float = -math.inf
    _unrecorded: tuple[str, Callable[[], Fit]] | None = None

    def shown(self) -> tuple[Fit, Model]:
        """The fit that the file presents, and its model: the final run, else the best finished one, else the latest."""
        fits = self.journal.fits
        done = [fit for name, fit in fits.items() if CANDIDATE.fullmatch(name) and fit.history.status != "running"]
        fit = fits.get(FINAL) or min(done, key=lambda fit: fit.loss, default=fits[next(reversed(fits))])
        return fit, self.proper(fit.best or fit.model)

    def save_if_due(self) -> None:
        interval = max(1, 50 * self.seconds_to_save) if self.interval is None else self.interval
        if self.output is not None and time.monotonic() - self._saved_at >= interval:
            self.save("running")

    def save(self, status: str, log_likelihood: float | None = None) -> Model:
        """Write the checkpoint, if there is an output, and return the model that it shows."""
        began = time.monotonic()
        self._record()
        fit, model = self.shown()
        events = tuple(self.journal.events.values())
        history = replace(
            fit.history, status=status, final_log_likelihood=log_likelihood, search=events, **self.facts()
        )
        if fit.unparsed:  # The log-likelihoods are then of fewer tokens than the corpus has.
            history = replace(history, corpus={**history.corpus, "parsed_tokens": fit.tokens})
        saved = replace(model, history=history)
        if self.output is not None:
            from scfg_mpi.formats.model_file import write_model  # h5py is slow to import.

            write_model(self.output, saved, self.journal.arrays(model))
        self._saved_at = time.monotonic()
        self.seconds_to_save = self._saved_at - began
        return saved

    @contextmanager
    def standing_at(self, name: str, snapshot: Callable[[], Fit]) -> Iterator[None]:
        """While a run is between two steps of a pass. Its fit is costly to make, so it is made only to be saved."""
        self._unrecorded = name, snapshot
        try:
            self.save_if_due()
            yield
        except BaseException:
            self._record()
            raise
        finally:
            self._unrecorded = None

    def _record(self) -> None:
        if self._unrecorded:
            name, snapshot = self._unrecorded
            self.journal.record(name, snapshot())
            self._unrecorded = None
