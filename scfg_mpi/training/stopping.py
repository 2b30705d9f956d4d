"""When a run of EM has done enough."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import TRAIN
from scfg_mpi.training.team import Totals

WINDOW = 10  # iterations over which a gain is measured
HORIZON = 500  # iterations over which a growing rule is projected
PLATEAU = 150  # iterations of level likelihood for which growing rules are waited for
PATIENCE = 20  # iterations without a better held-out score


@dataclass(frozen=True)
class Schedule:
    iterations: int
    tolerance: float = 0  # bits per token, an iteration
    validating: bool = False
    rival: Fit | None = None  # a finished run, that this one is dropped for once it cannot catch up
    quiet: bool = False
    patient: bool = True  # whether to wait on a plateau
    corpus: str = TRAIN

    def verdict(self, fit: Fit, following: Model, totals: Totals) -> str | None:
        """Why the run ends here, if it does."""
        if not self.tolerance:
            return None
        least = self.tolerance * totals.tokens * math.log(2)
        if self.validating and fit.iterations - fit.best_iteration >= PATIENCE and _overfits(fit, totals):
            return "converged"
        curve = fit.curve
        waiting = self.patient and (len(curve) <= PLATEAU or abs(curve[-1] - curve[-1 - PLATEAU]) > PLATEAU * least)
        if _level(curve, least) and not (waiting and _stirring(fit.model, following, totals, least)):
            return "converged"
        return "dropped" if self.rival and _hopeless(curve, self.rival.curve, self.iterations) else None


def _level(curve: tuple[float, ...], least: float) -> bool:
    """Every recent gain is below the tolerance, and they are not growing."""
    gains = [abs(after - before) for before, after in pairwise(curve[-WINDOW - 1 :])]
    noise = 1e-13 * abs(curve[-1])
    if len(gains) >= 2 and max(gains[-2:]) <= noise:
        return True
    return len(gains) == WINDOW and max(gains) < least and gains[-1] <= gains[WINDOW // 2] + noise


def _stirring(model: Model, following: Model, totals: Totals, least: float) -> bool:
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


def _hopeless(curve: tuple[float, ...], rival: tuple[float, ...], iterations: int) -> bool:
    """Given as long as the rival took to learn, a run that is slowing down could not catch it at its present pace."""
    if len(curve) <= 2 * WINDOW + 1 or len(rival) < 3:
        return False
    learnt = next(i for i, value in enumerate(rival) if rival[-1] - value <= 0.1 * abs(rival[-1] - rival[1]))
    recent, earlier = curve[-1] - curve[-1 - WINDOW], curve[-1 - WINDOW] - curve[-1 - 2 * WINDOW]
    remaining = min(iterations - len(curve) + 1, HORIZON)
    return len(curve) > learnt and recent <= earlier and curve[-1] + recent / WINDOW * remaining < rival[-1]
