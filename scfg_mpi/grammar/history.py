"""What a model remembers of its training."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class History:
    """The first three fields have one entry for each update of the EM run that gave the model."""

    log_likelihood: tuple[float, ...] = ()  # of the corpus, before the update
    seconds: tuple[float, ...] = ()
    validation: tuple[float, ...] = ()  # held-out bits per token, before the update
    status: str = "running"  # or converged, max_iterations, stopped
    final_log_likelihood: float | None = None
    rank_seconds: tuple[float, ...] = ()  # each rank's time in the last E-step
    search: tuple[dict[str, Any], ...] = ()  # each finished step of a search: name, event, updates, log_likelihood
    options: dict[str, Any] = field(default_factory=dict)
    corpus: dict[str, Any] = field(default_factory=dict)  # fingerprint, sentences, tokens and how they were read

    @property
    def iterations(self) -> int:
        return len(self.log_likelihood)
