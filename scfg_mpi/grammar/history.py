"""What a model remembers of its training."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

# Format 1 lacks these.
OPTIONS_OF_FORMAT_2 = ("cycles", "tuning_passes", "batch_size", "step_size", "bracketed_share", "ensemble")


@dataclass(frozen=True)
class History:
    """The first three fields have one entry for each update of the EM run that gave the model."""

    log_likelihood: tuple[float, ...] = ()  # This is the corpus's, before the update.
    seconds: tuple[float, ...] = ()
    validation: tuple[float, ...] = ()  # These are held-out bits per token, before the update.
    status: str = "running"  # It ends as converged, max_iterations or stopped.
    final_log_likelihood: float | None = None
    rank_seconds: tuple[float, ...] = ()  # This is each rank's time in the last E-step.
    search: tuple[dict[str, Any], ...] = ()  # Each finished step of a search has its name, event, updates and score.
    options: dict[str, Any] = field(default_factory=dict)
    corpus: dict[str, Any] = field(default_factory=dict)  # This has its fingerprint, its size and how it was read.
    waiting_seconds: dict[str, float] = field(default_factory=dict)  # The average rank waited so long for each host.

    @property
    def iterations(self) -> int:
        return len(self.log_likelihood)
