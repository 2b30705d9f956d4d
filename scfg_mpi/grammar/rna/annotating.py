"""Known structures as what a pair grammar is trained on."""

from __future__ import annotations

from collections import Counter

import numpy as np

from scfg_mpi.arrays import Ints, offsets_of
from scfg_mpi.chart.fixed_trees import DERIVATION
from scfg_mpi.chart.pairs import PairChart, known_of
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.structure import KNOTTED, PAIRS, UNKNOWN, UNPAIRED
from scfg_mpi.grammar.rna.model import TERMINAL_SETS, RnaGrammar

SHORTEST_HAIRPIN = 3  # RNA cannot turn in fewer bases.
REASONS = ("pseudoknot pairs", "non-canonical pairs", "pairs of too short hairpins")


def with_derivations(batch: Batch, model: RnaGrammar) -> tuple[Batch, dict[str, int]]:
    """The batch ready for training, and how many pairs were left out for each of the `REASONS`.

    The bases of a pair that the grammar cannot derive become unpaired. A sentence that then has exactly one
    derivation is given it, which spares it the chart. For the others, training sums over all that fit the pairs.
    """
    rules = model.pair_rules.unsplit()
    chart, can_pair = PairChart(rules, np.ones(rules.blocks.size)), rules.pairing_table()
    left_out: Counter[str] = Counter(dict.fromkeys(REASONS, 0))
    nothing = np.zeros(0, np.int32)
    derivations, structures = [nothing] * len(batch), [nothing] * len(batch)
    for s in np.flatnonzero(batch.known & (np.diff(batch.annotations[PAIRS].offsets) > 0)).tolist():
        bases, given = known_of(batch, s, TERMINAL_SETS)
        partners = given.copy()
        knots, foreign = given == KNOTTED, (given >= 0) & ~can_pair[_ends(bases, given)]
        partners[knots | foreign] = UNPAIRED
        tight = (partners >= 0) & (abs(partners - np.arange(len(bases))) <= SHORTEST_HAIRPIN)
        if tight.any() and chart.score(bases, partners) > -np.inf:
            tight[:] = False
        partners[tight] = UNPAIRED
        left_out.update({reason: int(b.sum()) // 2 for reason, b in zip(REASONS, (knots, foreign, tight), strict=True)})
        structures[s] = partners
        if partners.min() > UNKNOWN and (derivation := chart.best_derivation(bases, partners)).is_only:
            derivations[s] = derivation.rules
    for name, rows in ((DERIVATION, derivations), (PAIRS, structures)):
        batch = batch.annotated(name, np.concatenate(rows)[:, None], offsets_of(list(map(len, rows))))
    return batch, dict(left_out)


def whole_structures(batch: Batch) -> Batch:
    """Those sentences of such a batch of which every base is known to be paired or unpaired."""
    known = batch.annotations.get(PAIRS)
    rows = [s for s in range(len(batch)) if known and len(known.of(s)) and known.of(s).min() > UNKNOWN]
    return batch.take(np.array(rows, np.int64))


def _ends(bases: Ints, partners: Ints) -> tuple[Ints, Ints]:
    """For each paired base, the bases at the left end and at the right end of its pair."""
    places, partners = np.arange(len(bases)), partners.clip(0)
    return bases[np.minimum(places, partners)], bases[np.maximum(places, partners)]
