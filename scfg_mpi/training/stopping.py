"""When a run of the loop has done enough."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scfg_mpi.engine.tasks import Totals, bits_per_token
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit

# All of these are numbers of iterations.
WINDOW = 10  # A gain is measured over this many.
HORIZON = 500  # A growing rule is projected this far ahead.
PLATEAU = 150  # Growing rules are waited for until the likelihood has been level for this long.
PATIENCE = 20  # A run ends after this many without a better held-out score.
NOISY_WINDOW = 3  # With many updates in a pass, this takes the place of both the window and the patience.


@dataclass(frozen=True)
class Schedule:
    """Its two methods each give the status with which the run ends, or None if it goes on."""

    iterations: int
    tolerance: float = 0  # This is a gain in bits per token, in one iteration.
    validating: bool = False
    rival: Fit | None = None  # This is a finished run. The present one is dropped once it cannot catch up with it.
    quiet: bool = False  # The iterations are not reported.
    patient: bool = True  # The run waits on a plateau for a second phase of learning.

    def before_pass(self, fit: Fit) -> str | None:
        """Asked when the model has its held-out score, and before any work on the training corpus."""
        return "max_iterations" if fit.iterations >= self.iterations else None

    def after_pass(self, fit: Fit, following: Model, totals: Totals) -> str | None:
        """Asked when the model has been scored by a pass. If the run ends here, the following model is not kept."""
        if not self.tolerance:
            return None
        least = self.tolerance * totals.tokens * math.log(2)
        if self.validating and fit.iterations - fit.best_iteration >= PATIENCE and _overfits(fit, totals):
            return "converged"
        curve = fit.curve
        waiting = self.patient and (len(curve) <= PLATEAU or abs(curve[-1] - curve[-1 - PLATEAU]) > PLATEAU * least)
        if _is_level(curve, least) and not (waiting and _has_growing_rule(fit.model, following, totals, least)):
            return "converged"
        return "dropped" if self.rival and _cannot_catch_up(curve, self.rival.curve, self.iterations) else None


class NoisySchedule(Schedule):
    """For an updater that takes many steps in a pass, whose likelihood then varies with the batches."""

    def before_pass(self, fit: Fit) -> str | None:
        if fit.so_far.steps or not self.tolerance:
            return super().before_pass(fit)
        if self.validating:
            stalled = fit.iterations - fit.best_iteration >= NOISY_WINDOW
        else:
            earlier, recent = fit.history.log_likelihood[:-NOISY_WINDOW], fit.history.log_likelihood[-NOISY_WINDOW:]
            gain = bits_per_token(max(earlier) - max(recent), fit.tokens) if earlier else math.inf
            stalled = gain < NOISY_WINDOW * self.tolerance
        return "converged" if stalled else super().before_pass(fit)

    def after_pass(self, fit: Fit, following: Model, totals: Totals) -> None:
        return None


def _is_level(curve: tuple[float, ...], least: float) -> bool:
    """Whether every recent gain is below `least`, and the gains are not growing."""
    gains = [abs(after - before) for before, after in pairwise(curve[-WINDOW - 1 :])]
    noise = 1e-13 * abs(curve[-1])
    if len(gains) >= 2 and max(gains[-2:]) <= noise:
        return True
    return len(gains) == WINDOW and max(gains) < least and gains[-1] <= gains[WINDOW // 2] + noise


def _has_growing_rule(model: Model, following: Model, totals: Totals, least: float) -> bool:
    """Whether a rule is growing fast enough to matter within the horizon.

    On the plateau between two phases of learning the likelihood is level, but the rules of the
    second phase grow by a steady factor from almost nothing. At an optimum none does.
    """
    used = totals.counts > 0
    with np.errstate(divide="ignore"):
        growth = np.log(following.parameters[used]) - np.log(model.parameters[used])
    rising = growth > 0
    growth, counts = growth[rising], totals.counts[used][rising]
    projected = np.exp(np.minimum(np.log(counts) + HORIZON * growth, math.log(totals.tokens)))
    return bool((projected * growth**2).sum() > 10 * least)


def _overfits(fit: Fit, totals: Totals) -> bool:
    """Held-out scores also stand still on a plateau, so training must have gained meanwhile."""
    return fit.log_likelihood - fit.curve[fit.best_iteration] > 1e-3 * totals.tokens


def _cannot_catch_up(curve: tuple[float, ...], rival: tuple[float, ...], iterations: int) -> bool:
    """Given as long as the rival took to learn, a run that is slowing down could not catch it at its present pace."""
    if len(curve) <= 2 * WINDOW + 1 or len(rival) < 3:
        return False
    learnt = next(i for i, value in enumerate(rival) if rival[-1] - value <= 0.1 * abs(rival[-1] - rival[1]))
    recent, earlier = curve[-1] - curve[-1 - WINDOW], curve[-1 - WINDOW] - curve[-1 - 2 * WINDOW]
    remaining = min(iterations - len(curve) + 1, HORIZON)
    return len(curve) > learnt and recent <= earlier and curve[-1] + recent / WINDOW * remaining < rival[-1]
