"""The engine on one rank. tests/cluster has it on several."""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np
import pytest

from scfg_mpi import DenseGrammar
from scfg_mpi.arrays import offsets_of
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.engine.engine import Engine, StoppedError
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.run import LEAD
from scfg_mpi.engine.tasks import Task, Totals

EVERY_TREE = DenseGrammar(A=np.ones((1, 1, 1)), B=np.ones((1, 1)), symbols=("S",), terminals=("a",))
SEEN = []


@dataclass(frozen=True)
class Lengths(Task):
    def prepare(self, model, sums):
        def run(piece):
            SEEN.append(threading.get_ident())
            return {"lengths": piece.batch.lengths.tolist()}, {}

        return run


def engine(threads):
    SEEN.clear()
    (found := Engine()).configure(threads)
    return found


def strings(lengths):
    return Batch.raw(np.zeros(sum(lengths)), offsets_of(lengths))


@pytest.mark.parametrize("dealt", [False, True])
def test_totals_are_weighted_and_each_sentence_gets_its_own_probability(dealt):
    """With one symbol and one word, a sentence of T tokens has a Catalan number of trees of equal weight."""
    batch = replace(strings([4, 3, 5, 1, 3, 2]), weights=np.array([1.0, 2, 3, 4, 5, 6]))
    batch.tokens[-1] = -1
    pieces, running = Pieces.of(batch, EVERY_TREE, 2.0 * batch.lengths), engine(2)
    assert len(pieces) == 4
    if dealt:
        running.deal(pieces)
    np.testing.assert_allclose(np.exp(running.score_each(EVERY_TREE, pieces)[1]), [5, 2, 14, 1, 2, 0])
    totals = running.count(EVERY_TREE, pieces)
    assert totals.log_likelihood == pytest.approx(math.log(5) + 7 * math.log(2) + 3 * math.log(14))
    assert (totals.sentences, totals.tokens, totals.unparsed) == (15, 44, 6)
    np.testing.assert_allclose(totals.counts, [44 - 15, 44])


def test_threads_change_no_bit():
    rng = np.random.default_rng(0)
    lengths = rng.integers(1, 9, 200)
    batch = Batch.raw(rng.integers(5, size=lengths.sum()), offsets_of(lengths))
    model = DenseGrammar.uniform(tuple("abcde"), {"nonterminals": 3}).randomized(rng)
    pieces = Pieces.of(batch, model, lengths**2 / 200)
    assert len(pieces) > 8
    assert len({engine(threads).count(model, pieces).counts.tobytes() for threads in (1, 2, 3, 2)}) == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_a_run_that_is_told_to_stop_gives_nothing(threads):
    with pytest.raises(StoppedError):
        engine(threads).count(EVERY_TREE, Pieces.of(strings([2, 3]), EVERY_TREE), lambda: True)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_stream_is_in_order_and_stays_close_to_its_reader(threads):
    lengths = np.random.default_rng(0).integers(1, 5, 1000).tolist()
    stream = engine(threads).stream(Lengths(), EVERY_TREE, Pieces.in_order(strings(lengths), np.ones(1000)))
    first = next(stream)
    assert len(SEEN) <= LEAD * threads
    assert [length for header, _ in (first, *stream) for length in header["lengths"]] == lengths
    assert (threading.get_ident() in SEEN) == (threads == 1)


def test_the_cheapest_pieces_are_the_shortest_sentences():
    pieces = Pieces.of(strings([9, 2, 5, 3]), EVERY_TREE, np.array([9.0, 2, 5, 3]))
    assert pieces.cheapest(0.2, 1).rows.tolist() == [3, 1]
    assert pieces.cheapest(0.2, 3).rows.tolist() == [2, 3, 1]
    totals = engine(1).count(EVERY_TREE, pieces.cheapest(0.2, 3))
    assert (totals.tokens, totals.log_likelihood) == (10, pytest.approx(math.log(14 * 2)))


def test_the_totals_of_two_batches_add_up_and_keep_the_later_counts():
    later, earlier = Totals(-1, 2, 3, 4, np.ones(1)), Totals(-10, 20, 30, 40, np.zeros(1))
    assert later.plus(earlier) == (-11, 22, 33, 44, [1])


def test_only_a_bound_rounds_tiny_counts_away():
    pieces = Pieces.of(replace(strings([3]), weights=np.array([1e-20])), EVERY_TREE)
    assert engine(1).count(EVERY_TREE, pieces).counts[0] == pytest.approx(2e-20, abs=0)
    assert engine(1).count(EVERY_TREE, pieces, bound=1).counts[0] == 0
