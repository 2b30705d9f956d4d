"""`evaluate`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace

from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, require_at_least, require_choice, some, warn
from scfg_mpi.formats.corpora import PlacedTree, placed_trees
from scfg_mpi.formats.evalb import Parameters, read_parameters
from scfg_mpi.formats.source import PathLike
from scfg_mpi.formats.trees.penn import Cleaning
from scfg_mpi.parsing.comparison import branching
from scfg_mpi.parsing.conventions import has_other_tag_set, punctuation_tags, with_named_roots
from scfg_mpi.parsing.evaluation import Evaluation, evaluate_trees


def evaluate(
    gold: PathLike | Iterable[Tree],
    test: PathLike | Iterable[Tree] | None = None,
    *,
    baseline: str | None = None,
    params: PathLike | None = None,
    ignore_case: bool = False,
    drop_punctuation: bool = False,
    max_length: int | None = None,
    format: str | None = None,
    column: str | None = None,
    encoding: str | None = None,
) -> Evaluation:
    """Score test trees, or the `left` or `right` branching baseline.

    `params` is a parameter file of EVALB's; with it, files are scored as written, as EVALB scores them.
    `drop_punctuation` also leaves out punctuation whose tags are not the Penn Treebank's.
    """
    require_at_least("--max-length", max_length, 1)
    if (test is None) == (baseline is None):
        raise InputError("there must be one thing to score", "give either TEST or --baseline")
    parameters = Parameters() if params is None else read_parameters(params, encoding)

    def read(trees: PathLike | Iterable[Tree], side: str) -> list[PlacedTree]:
        if isinstance(trees, str | os.PathLike):
            return placed_trees(trees, Cleaning.LIGHT if params is None else Cleaning.NONE, format, column, encoding)
        if not (placed := [PlacedTree(side, number, tree) for number, tree in enumerate(trees, 1)]):
            raise InputError(f"there are no {side} trees", "give at least one")
        return placed

    gold_trees = read(gold, "gold")
    punctuation = punctuation_tags(gold_trees)
    if drop_punctuation:
        parameters = replace(parameters, deleted=parameters.deleted | punctuation)
    elif params is None and punctuation and not punctuation & parameters.deleted:
        tags = sorted(punctuation)
        warn(
            f"punctuation tagged {some(tags, len(tags))} is scored like any word, as in EVALB; to leave it out,"
            f" use --drop-punctuation, or --params with a line such as DELETE_LABEL {tags[0]}"
        )
    if test is None:
        require_choice("--baseline", baseline, ("left", "right"))
        test_trees = [placed._replace(tree=branching(placed.tree, str(baseline), parameters)) for placed in gold_trees]
    else:
        test_trees = read(test, "test")
    gold_trees, test_trees = with_named_roots(gold_trees, test_trees)
    by_gold_tags = params is None and has_other_tag_set(gold_trees, test_trees)
    parameters = replace(parameters, ignore_case=ignore_case, delete_by_gold_tags=by_gold_tags)
    return evaluate_trees(gold_trees, test_trees, parameters, max_length)
