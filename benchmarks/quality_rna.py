"""RNA folding beside ViennaRNA, on the sets of Rivas, Lang and Eddy (2012). It needs `pip install ViennaRNA`.

Accuracy is the F of base pairs, over all the pairs of the sequences of up to 300 bases. A time is that of pair
probabilities and the structure of maximum expected accuracy, for one random sequence, in processor milliseconds.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from measure import DATA, ROOT

import scfg_mpi
from scfg_mpi import Model, RnaRecord
from scfg_mpi.formats.structures.dot_bracket import read_dot_bracket

Folder = Callable[[Sequence[str]], list[str]]  # It gives a dot-bracket line for each sequence.
Table = Iterator[list[object]]
TRAINING = DATA / "rna/TORNADO_TrA.sto"
SETS = {"TestSetA": "TestA", "TrainSetB": "TrB", "TestSetB": "TestB"}  # Those that are in the data folder are used.
LONGEST, MEMBERS, GAMMA = 300, 5, 2.0
TIMED = {300: 8, 1000: 1}  # So many sequences of each length are folded together, and the better of two rounds counts.


def vienna(sequences: Sequence[str]) -> list[str]:
    import RNA

    structures = []
    for sequence in sequences:
        compound = RNA.fold_compound(sequence)
        compound.pf()
        structures.append(compound.MEA(GAMMA)[0])
    return structures


def ours(model: Model, sequences: Sequence[str]) -> list[str]:
    return [folding.structure for folding in scfg_mpi.fold(sequences, grammar=model, gamma=GAMMA, threads=1)]


def f_measure(folder: Folder, gold: list[RnaRecord]) -> str:
    structures = folder([record.sequence for record in gold])
    test = [one._replace(structure=read_dot_bracket(text, "")) for one, text in zip(gold, structures, strict=True)]
    return f"{scfg_mpi.evaluate_structures(gold, test).f1:.1f}"


def milliseconds(folder: Folder) -> list[float]:
    def once(length: int, count: int) -> float:
        sequences = ["".join(bases) for bases in np.random.default_rng(0).choice(list("ACGU"), (count, length))]
        began = time.process_time()
        folder(sequences)
        return 1000 * (time.process_time() - began) / count

    return [min(once(length, count) for _ in range(2)) for length, count in TIMED.items()]


def trained(**options: object) -> Model:
    return scfg_mpi.train(scfg_mpi.read_corpus(TRAINING), model="rna", threads=1, **options).grammar


def rna() -> Table:
    """The targets on TestSetA and TestSetB are 73 and 56 for one grammar, 74.5 and 57.5 for five, and 72 and 66."""
    paths = {name: path for name, stem in SETS.items() for path in (DATA / "rna").glob(f"TORNADO_{stem}.*")}
    sets = {name: [r for r in scfg_mpi.read_rna(path) if len(r.sequence) <= LONGEST] for name, path in paths.items()}
    yield ["Method", *sets, "ms at 300 and 1,000 nt", "Times ViennaRNA's"]
    reference = milliseconds(vienna)

    def row(name: str, folder: Folder, timed: bool = True, trained_on: str = "") -> list[object]:
        times = reference if folder is vienna else milliseconds(folder) if timed else []
        scores = ["-" if key == trained_on else f_measure(folder, gold) for key, gold in sets.items()]
        ratios = (f"{own / theirs:.2f}" for own, theirs in zip(times, reference, strict=False))
        return [name, *scores, "; ".join(f"{each:,.0f}" for each in times), "; ".join(ratios)]

    yield row("ViennaRNA", vienna)
    yield row("G6, on TrainSetA", partial(ours, trained(grammar=scfg_mpi.load(ROOT / "data/g6.cfg"))))
    ensemble = trained(ensemble=MEMBERS)
    for seed, member in enumerate(ensemble.single_models()):
        yield row(f"One grammar on TrainSetA, seed {seed}", partial(ours, member), timed=not seed)
    yield row(f"`--ensemble {MEMBERS}` on TrainSetA", partial(ours, ensemble), timed=False)
    yield row("The built-in model", partial(ours, scfg_mpi.rna_model()), timed=False, trained_on="TrainSetB")


def rna_speed() -> Table:
    """The times alone. The target for one split grammar is half of ViennaRNA's time."""
    yield ["Method", "ms at 300 and 1,000 nt", "Times ViennaRNA's"]
    reference, built_in = milliseconds(vienna), scfg_mpi.rna_model()
    yield ["ViennaRNA", "; ".join(f"{each:,.0f}" for each in reference), ""]
    g6 = scfg_mpi.RnaGrammar.starting_from(scfg_mpi.load(ROOT / "data/g6.cfg"))
    for name, model in (("G6", g6), ("One grammar", built_in.single_models()[0]), ("The built-in model", built_in)):
        times = milliseconds(partial(ours, model))
        ratios = (f"{own / theirs:.3f}" for own, theirs in zip(times, reference, strict=True))
        yield [name, "; ".join(f"{each:,.1f}" for each in times), "; ".join(ratios)]
