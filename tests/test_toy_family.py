"""A family that the package has never heard of, made through the public hooks alone.

Run as a program, this file trains it under a launcher. In the model, each word of a sentence is drawn by itself, and
after each word the sentence ends or goes on by one of two coins, the same throughout the sentence.
"""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

import scfg_mpi
from scfg_mpi import ChartCost, Kernel, Model, RuleGrammar, Tally, Terminal, register_family

SENTENCES = [[["a", "b", "c"][i * j % 3] for j in range(1 + i * i % 23)] for i in range(300)]
CORPUS = scfg_mpi.Corpus.from_sentences(SENTENCES)
OPTIONS = {"model": "coins", "seed": 4, "tolerance": 0}


class CoinKernel(Kernel):
    def __init__(self, model):
        self.coins, self.flips, self.words = model.table[:2], model.table[2:6].reshape(2, 2), model.table[6:]

    def run(self, piece, counting):
        batch = piece.batch
        flips = np.stack([batch.lengths - 1, np.ones(len(batch))], axis=1)
        joint = self.coins * np.exp(flips @ np.log(self.flips).T)
        words = np.add.reduceat(np.log(self.words[piece.types][batch.tokens]), batch.offsets[:-1])
        posterior = batch.weights[:, None] * joint / joint.sum(axis=1, keepdims=True)
        structural = np.append(posterior.sum(axis=0), posterior.T @ flips)
        lexical = np.bincount(batch.tokens, np.repeat(batch.weights, batch.lengths))
        return Tally(words + np.log(joint.sum(axis=1)), structural, lexical[:, None])

    def zeros(self):
        return np.zeros(6), np.zeros((len(self.words), 1))

    def counts(self, structural, lexical):
        return np.append(structural, lexical)


@register_family
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coins(Model):
    family = "coins"
    table: np.ndarray  # This holds P(coin), then P(go on) and P(end) for each coin, and then P(word).

    @classmethod
    def uniform(cls, terminals, options):
        table = np.append(np.full(6, 0.5), np.full(len(terminals), 1 / len(terminals)))
        return cls(symbols=("S", "A", "B", "W"), terminals=terminals, table=table)

    @property
    def parameters(self):
        return self.table

    def with_parameters(self, parameters):
        return replace(self, table=parameters, history=None)

    def totals(self, values):
        groups = np.minimum(np.arange(len(values)) // 2, 3)
        return np.bincount(groups, values)[groups]

    def kernel(self, precision="double"):
        return CoinKernel(self)

    def chart_cost(self, batch):
        return ChartCost(batch.lengths / 30, 8.0 * batch.lengths, np.zeros(len(batch)))

    def arrays(self):
        return {"table": self.table}

    @classmethod
    def from_arrays(cls, arrays, **names):
        return cls(table=arrays["table"], **names)

    def as_rules(self):
        shapes = [("S", ["A"]), ("S", ["B"]), ("A", ["W", "A"]), ("A", ["W"]), ("B", ["W", "B"]), ("B", ["W"])]
        shapes += [("W", [Terminal(word)]) for word in self.terminals]
        return RuleGrammar.from_rules((*shape, p) for shape, p in zip(shapes, self.table, strict=True))


def test_it_trains_on_two_ranks_is_stopped_resumes_and_is_saved_loaded_and_scored(tmp_path):
    from commands import MPIEXEC
    from jobs import finished

    output = tmp_path / "coins.h5"
    for stop_at, status in ((3, "stopped"), (0, "max_iterations")):
        code, log = finished([*MPIEXEC, "-n", 2, sys.executable, __file__, output, stop_at])
        assert (code, log.split()) == (0, [status, "2"])
        assert scfg_mpi.load(output).history.iterations == (stop_at or 8)
    model = scfg_mpi.load(output)
    assert model.table.tobytes() == scfg_mpi.train(CORPUS, iterations=8, **OPTIONS).grammar.table.tobytes()

    scfg_mpi.save(model, tmp_path / "copy.h5")
    coin_a, coin_b, on_a, end_a, on_b, end_b, a, b, c = model.table
    score = scfg_mpi.score(scfg_mpi.load(tmp_path / "copy.h5"), scfg_mpi.Corpus.from_sentences(["a c b"]))
    wanted = a * c * b * (coin_a * on_a**2 * end_a + coin_b * on_b**2 * end_b)
    assert score.log_likelihood == pytest.approx(math.log(wanted), rel=1e-12)
    assert a == pytest.approx(sum(words.count("a") for words in SENTENCES) / sum(map(len, SENTENCES)))


def test_the_other_tools_take_it_as_it_is():
    model = scfg_mpi.train(CORPUS, iterations=2, batch_size=100, restarts=2, prior=0.1, **OPTIONS).grammar
    assert scfg_mpi.show(model).family == "coins"
    (tree,) = scfg_mpi.parse(model, scfg_mpi.Corpus.from_sentences(["b"]))
    assert str(tree) in ("(S (A (W b)))", "(S (B (W b)))")
    with pytest.raises(scfg_mpi.InputError, match="--model coins and --nonterminals contradict"):
        scfg_mpi.train(CORPUS, nonterminals=3, **OPTIONS)


if __name__ == "__main__":
    import signal

    from mpi4py import MPI

    from scfg_mpi.cluster import signals

    def stop(progress):
        if progress.iteration == int(sys.argv[2]):
            signal.raise_signal(signal.SIGUSR1)

    signals.listen(signal.SIGUSR1)
    result = scfg_mpi.train(
        CORPUS, iterations=8, output=sys.argv[1], resume=True, progress=stop, comm=MPI.COMM_WORLD, **OPTIONS
    )
    if MPI.COMM_WORLD.rank == 1:
        print(result.status, result.ranks)
