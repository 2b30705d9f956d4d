"""Test trees against gold trees: pairing them, and summing their scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.formats.corpora import PlacedTree
from scfg_mpi.formats.evalb import Parameters
from scfg_mpi.parsing.comparison import ERROR, SKIPPED, VALID, Comparison, Labelled, compare, length_of

EMPTY_TREE = Tree((), (), ())
MOST_NAMED = 20  # A warning names at most so many trees.


@dataclass(frozen=True)
class Evaluation:
    """Accuracies are percentages, and None where there is nothing to divide by."""

    precision: float | None
    recall: float | None
    f1: float | None
    exact_match: float | None
    tagging_accuracy: float | None
    average_crossing: float | None
    no_crossing: float | None
    two_or_less_crossing: float | None
    unlabelled_f1: float | None
    sentence_f1: float | None
    bracketing_accuracy: float | None
    sentences: int
    valid: int  # These sentences count in the labelled scores.
    errors: int
    skipped: int
    mismatched: tuple[str, ...]  # This names each of the others, with the reason.
    short: Evaluation | None  # This has the same figures for the sentences of up to `cutoff` words.
    cutoff: int
    rows: tuple[Labelled, ...] = field(repr=False)


def evaluate_trees(
    gold: list[PlacedTree], test: list[PlacedTree], parameters: Parameters, max_length: int | None
) -> Evaluation:
    found = []
    for (file, line, wanted), (other, at, offered) in _pairs(gold, test, parameters, max_length):
        found.append((compare(wanted, offered, parameters), f"{other}:{at} (gold {file}:{line})"))
    if not found:
        raise InputError(f"no tree has {max_length} words or fewer", "raise --max-length")
    short = _summary([row for row in found if row[0].labelled.length <= parameters.cutoff], parameters, None)
    result = _summary(found, parameters, short)
    if result.mismatched:
        more = ["... `--json` lists the rest"] * (len(result.mismatched) > MOST_NAMED)
        heading = f"{counted(len(result.mismatched), 'tree')} left out of the labelled scores, as EVALB does:"
        warn("\n  ".join([heading, *result.mismatched[:MOST_NAMED], *more]))
    return result


def _pairs(
    gold: list[PlacedTree], test: list[PlacedTree], parameters: Parameters, max_length: int | None
) -> list[tuple[PlacedTree, PlacedTree]]:
    def fits(row: PlacedTree) -> bool:
        return max_length is None or length_of(row[2], parameters) <= max_length

    def kept(rows: list[PlacedTree]) -> list[PlacedTree]:
        return [row for row in rows if fits(row) and length_of(row[2], parameters)]

    if len(gold) != len(test):
        by_line = {row[1]: row for row in test}
        one_a_line = [line for _, line, _ in gold] == list(range(1, len(gold) + 1)) and len(by_line) == len(test)
        if len(kept(gold)) == len(kept(test)):
            gold, test = kept(gold), kept(test)
        elif one_a_line and len(test) < max(by_line) <= len(gold):  # A blank line is a parse that failed.
            test = [by_line.get(line, PlacedTree(test[0].file, line, EMPTY_TREE)) for _, line, _ in gold]
        else:
            pairs = zip(kept(gold), kept(test), strict=False)
            first = next((b for a, b in pairs if compare(a[2], b[2], parameters).unlabelled is None), test[-1])
            cause = f"{len(kept(test))} test trees for {len(kept(gold))} gold ones; they line up until here"
            raise InputError(cause, "give `eval` the --max-length that `parse` had", f"{first[0]}:{first[1]}")
    return [(wanted, offered) for wanted, offered in zip(gold, test, strict=True) if fits(wanted)]


def _summary(found: Sequence[tuple[Comparison, str]], parameters: Parameters, short: Evaluation | None) -> Evaluation:
    rows = tuple(comparison.labelled for comparison, _ in found)
    valid = [row for row in rows if row.status == VALID]
    spans = [comparison.unlabelled for comparison, _ in found if comparison.unlabelled]
    matched, gold, test = (sum(getattr(row, key) for row in valid) for key in ("matched", "gold", "test"))
    each = [2 * row.matched / (row.gold + row.test) if row.gold + row.test else 1.0 for row in spans if row.words > 1]
    return Evaluation(
        precision=_percent(matched, test),
        recall=_percent(matched, gold),
        f1=_percent(2 * matched, gold + test),
        exact_match=_percent(sum(row.matched == row.gold == row.test for row in valid), len(valid)),
        tagging_accuracy=_percent(sum(row.tags for row in valid), sum(row.words for row in valid)),
        average_crossing=sum(row.crossing for row in valid) / len(valid) if valid else None,
        no_crossing=_percent(sum(row.crossing == 0 for row in valid), len(valid)),
        two_or_less_crossing=_percent(sum(row.crossing <= 2 for row in valid), len(valid)),
        unlabelled_f1=_percent(2 * sum(row.matched for row in spans), sum(row.gold + row.test for row in spans)),
        sentence_f1=_percent(sum(each), len(each)),
        bracketing_accuracy=_percent(sum(row.compatible for row in spans), sum(row.phrases for row in spans)),
        sentences=len(rows),
        valid=len(valid),
        errors=sum(row.status == ERROR for row in rows),
        skipped=sum(row.status == SKIPPED for row in rows),
        mismatched=tuple(f"{place}: {comparison.problem}" for comparison, place in found if comparison.problem),
        short=short,
        cutoff=parameters.cutoff,
        rows=rows,
    )


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None
