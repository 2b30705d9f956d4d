"""`fold`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Floats, Ints, offsets_of
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.structure import BASE_SETS, PAIRS, dot_bracket, pairs_of
from scfg_mpi.engine.engine import Engine, streamed
from scfg_mpi.engine.folding import Fold
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.errors import InputError, counted, quote, require_at_least, require_choice, some, warn
from scfg_mpi.formats.models import load
from scfg_mpi.formats.structures.record import RnaRecord
from scfg_mpi.grammar.ensemble import Ensemble
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rna.model import TERMINALS, RnaGrammar
from scfg_mpi.parsing.folding import DECODERS, Folded

GAMMA = 2.0
TOO_LONG = "fold it in domains, or leave long sequences out with --max-length"


@dataclass(frozen=True)
class Folding:
    """One sequence and its predicted structure. As everywhere in Python, bases are counted from 0."""

    name: str
    sequence: str  # This is in upper case, with U for T.
    structure: str  # This is in dot-bracket notation.
    pairs: Ints = field(repr=False)  # [pairs, 2]: the pairs of that structure.
    likely_pairs: Ints = field(repr=False)  # [likely pairs, 2]: all that are more probable than the cutoff.
    probabilities: Floats = field(repr=False)  # [likely pairs]

    def __str__(self) -> str:
        return f">{self.name}\n{self.sequence}\n{self.structure}"


def rna_model() -> Model:
    """The model that `fold` uses if it is given none. The manual says what it was trained on."""
    with resources.as_file(resources.files("scfg_mpi") / "models" / "rna.h5") as path:
        return load(path)


def fold(
    sequences: Iterable[RnaRecord | str],
    *,
    grammar: Model | None = None,
    decoder: str = "mea",
    gamma: float | None = None,
    constrained: bool = False,
    cutoff: float | None = None,
    max_length: int | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    comm: Any = None,
) -> Iterator[Folding]:
    """Predict the secondary structure of each RNA, in order. `sequences` are strings, or come from `read_rna`.

    The `decoder` "mea" maximises the expected accuracy, with a pair weighed by `gamma`, which is by default 2;
    "viterbi" takes the likeliest derivation. If `constrained`, the structure that a record has is obeyed.
    With a `cutoff`, each result also lists the pairs that are more probable than that.
    """

    def on_root(engine: Engine) -> Iterator[Folding]:
        task = _task(decoder, gamma, cutoff)
        grammars = RnaGrammar.members_of(grammar or rna_model())
        records = _kept(_records(sequences), max_length)
        batch = _batch(records, constrained, grammars)
        costs = [member.folding_cost(batch, everything=decoder == "viterbi") for member in grammars]
        longest = max(records, key=lambda record: len(record.sequence))
        what = f"folding this sequence of {len(longest.sequence):,} bases"
        limits.require_memory(max(cost.bytes.max() for cost in costs), what, TOO_LONG, longest.place)
        engine.configure(threads)
        pieces = Pieces.in_order(batch, np.sum([cost.work for cost in costs], axis=0))
        messages = engine.stream(task, Ensemble.of(grammars) if len(grammars) > 1 else grammars[0], pieces)
        return _foldings(records, (one for message in messages for one in task.read(message)), constrained, progress)

    return streamed(comm, on_root)


def _task(decoder: str, gamma: float | None, cutoff: float | None) -> Fold:
    require_choice("--decoder", decoder, DECODERS)
    if gamma is not None and decoder != "mea":
        raise InputError(f"--gamma does nothing with --decoder {decoder}", "leave one out")
    if gamma is not None and not 0 < gamma <= 1e6:
        raise InputError(f"--gamma cannot be {gamma}", "give a number above 0, such as 2")
    if cutoff is not None and not 0 <= cutoff < 1:
        raise InputError(f"--cutoff cannot be {cutoff}", "give a probability below one, such as 0.01")
    return Fold(decoder, float(gamma or GAMMA), None if cutoff is None else float(cutoff))


def _records(sequences: Iterable[RnaRecord | str]) -> Iterator[RnaRecord]:
    if isinstance(sequences, str):
        raise InputError("sequences is one string", "give a list of sequences, or use read_rna for a file")
    for number, given in enumerate(sequences, 1):
        if not isinstance(given, RnaRecord | str):
            raise InputError(f"sequence {number} is neither a string nor a record", "use read_rna for a file")
        record = RnaRecord(number, None, given.strip()) if isinstance(given, str) else given
        yield record._replace(name=record.name or f"sequence_{number}", sequence=record.sequence.upper())


def _kept(records: Iterable[RnaRecord], max_length: int | None) -> list[RnaRecord]:
    require_at_least("--max-length", max_length, 1)
    kept, left_out = [], []
    for record in records:
        if not 0 < len(record.sequence) <= (max_length or math.inf):
            left_out.append(record.place)
        elif len(record.sequence) > limits.UNBRACKETED_TOKENS:
            cause = f"a sequence of {len(record.sequence):,} bases, past the limit of {limits.UNBRACKETED_TOKENS:,}"
            raise InputError(cause, TOO_LONG, record.place)
        elif wrong := sorted(set(record.sequence).difference(BASE_SETS)):
            if "&" in wrong:
                raise InputError("two strands joined by & cannot be folded", "fold each by itself", record.place)
            cause = f"the sequence holds {some(map(quote, wrong), len(wrong))}, which no base is called"
            raise InputError(cause, "give A, C, G, U, T or IUPAC codes, with N for an unknown base", record.place)
        else:
            kept.append(record)
    if not kept:
        raise InputError("no sequence is left to fold", "give some with bases in them, or raise --max-length")
    if left_out:
        warn(f"left out {counted(len(left_out), 'sequence')}, too long or empty: {some(left_out, len(left_out), 3)}")
    return kept


def _batch(records: Sequence[RnaRecord], constrained: bool, grammars: Sequence[RnaGrammar]) -> Batch:
    terminals = np.zeros(128, np.int32)
    terminals[list(map(ord, TERMINALS))] = range(len(TERMINALS))
    letters = np.frombuffer("".join(record.sequence for record in records).encode(), np.uint8)
    batch = Batch.raw(terminals[letters], offsets_of([len(record.sequence) for record in records]))
    structures = [record.structure for record in records if record.structure]
    if not constrained:
        if any(structure.is_constraint for structure in structures):
            warn("the constraint lines are not obeyed without --constrained")
        return batch
    if not structures:
        raise InputError("no sequence has a constraint line under it", "add some, or leave out --constrained")
    if knots := sum(len(structure.knots) for structure in structures):
        warn(f"the constraints' {counted(knots, 'pseudoknot pair')} cannot be obeyed, so their bases are left free")
    can_pair = np.any([grammar.pair_rules.pairing_table() for grammar in grammars], axis=0)
    rows = [_constraint(record, can_pair) for record in records]
    return batch.annotated(PAIRS, np.concatenate(rows)[:, None], offsets_of(list(map(len, rows))))


def _constraint(record: RnaRecord, can_pair: Any) -> Ints:
    partners = record.structure.as_constraint() if record.structure else np.zeros(0, np.int32)
    for i, j in pairs_of(partners):
        first, last = record.sequence[i], record.sequence[j]
        if not can_pair[BASE_SETS[first], BASE_SETS[last]]:
            cause = f"the constraint pairs {first}{i + 1} with {last}{j + 1}, and the grammar has no such pair"
            raise InputError(cause, "put dots in their place", record.place)
    return partners


def _foldings(
    records: Sequence[RnaRecord],
    results: Iterator[Folded],
    constrained: bool,
    progress: Callable[[int, int], object] | None,
) -> Iterator[Folding]:
    failed = []
    for done, (record, result) in enumerate(zip(records, results, strict=True), 1):
        if result.log_probability == -math.inf:
            if constrained and record.structure:
                remedy = "leave three bases or more in each hairpin, and a possible partner for each |"
                raise InputError("no structure of the grammar obeys this constraint", remedy, record.place)
            failed.append(record.place)
        structure = dot_bracket(result.pairs.tolist(), len(record.sequence))
        yield Folding(str(record.name), record.sequence.replace("T", "U"), structure, *result[1:])
        if progress:
            progress(done, len(records))
    if failed:
        places = some(failed, len(failed), 3)
        warn(f"the grammar cannot derive {counted(len(failed), 'sequence')}, shown with no pairs: {places}")
