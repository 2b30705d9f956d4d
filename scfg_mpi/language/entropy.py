"""Three entropies of a grammar, in bits per token (Lari and Young 1990, section 3)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scfg_mpi.arrays import Floats, log
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.diagnostics import require_distribution
from scfg_mpi.grammar.empty import NonEmpty
from scfg_mpi.grammar.model import Model


@dataclass(frozen=True)
class Entropy:
    derivational: float  # The exact entropy of trees. That of sentences is less, unless no sentence is ambiguous.
    epsilon: float  # Equation 24, over the distinct sentences of the sample.
    epsilon_mass: float  # The total probability of those sentences.
    empirical: float  # Equation 26, over the sample as it was drawn.
    empirical_error: float  # Its standard error.
    expected_length: float
    samples: int


def entropies(
    model: Model, sample: Callable[[], list[list[str]]], score: Callable[[list[list[str]]], Floats]
) -> Entropy:
    """`sample` draws sentences from the model, and `score` gives the log-probabilities of any that are not empty."""
    rules = model.as_rules().binary_rules()
    mass = require_distribution(rules, "entropy per token")
    assert mass.uses is not None
    rule_entropies = rules.by_parent(-rules.weight * np.log2(np.maximum(rules.weight, 1e-300)))
    distinct: dict[tuple[str, ...], int] = {}
    drawn = np.array([distinct.setdefault(tuple(sentence), len(distinct)) for sentence in sample()])
    lengths = np.array([len(sentence) for sentence in distinct])
    if not lengths.any():
        raise InputError("every sample is the empty string, so there is no entropy per token", "raise --samples")
    logs = np.full(len(distinct), log(NonEmpty(rules).empty[0]))
    logs[lengths > 0] = score([list(sentence) for sentence in distinct if sentence])
    bits, weights = -logs / math.log(2) + 0.0, np.exp(logs - logs.max())
    empirical = bits[drawn].sum() / lengths[drawn].sum()
    residuals = (bits - empirical * lengths)[drawn]
    return Entropy(
        derivational=float(mass.uses @ rule_entropies / mass.expected_length),
        epsilon=float(weights @ bits / (weights @ lengths)),
        epsilon_mass=min(float(np.exp(logs).sum()), 1.0),
        empirical=float(empirical),
        empirical_error=float(residuals.std(ddof=1) / math.sqrt(len(drawn)) / lengths[drawn].mean()),
        expected_length=mass.expected_length,
        samples=len(drawn),
    )
