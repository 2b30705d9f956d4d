"""Forward-backward, in logs."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, log


def forward_backward(chain: Floats, words: Floats) -> tuple[float, Floats, Floats]:
    """A sentence's log-probability, its expected counts for `chain`, and each token's expected states.

    `chain` is the start probabilities, the transitions and the end probabilities, a row of K each;
    `words[t, i]` is P(token t | state i).
    """
    start, transition, end, emit = log(chain[0]), log(chain[1:-1]), log(chain[-1]), log(words)
    forward, backward = np.empty_like(emit), np.empty_like(emit)
    forward[0], backward[-1] = start + emit[0], end
    for t in range(1, len(emit)):
        forward[t] = np.logaddexp.reduce(forward[t - 1, :, None] + transition, axis=0) + emit[t]
        backward[-t - 1] = np.logaddexp.reduce(transition + emit[-t] + backward[-t], axis=1)
    total = float(np.logaddexp.reduce(forward[-1] + end))
    if total == -np.inf:
        return total, np.zeros_like(chain), np.zeros_like(words)
    states = np.exp(forward + backward - total)
    moves = np.exp(forward[:-1, :, None] + transition + (emit + backward)[1:, None] - total).sum(axis=0)
    return total, np.vstack([states[0], moves, states[-1]]), states
