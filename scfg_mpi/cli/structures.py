"""What `scfg eval` and `scfg estimate` do when their files hold RNA structures in place of trees."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import click
from click.core import ParameterSource

import scfg_mpi
from scfg_mpi.cli.printing import print_facts, print_json, print_lines
from scfg_mpi.errors import InputError

RNA_FORMATS = ("fasta", "stockholm", "ct", "bpseq", "bprna")


def holds_structures(paths: Iterable[str | None], arguments: dict[str, Any]) -> bool:
    from scfg_mpi.formats.structures.reading import holds_rna

    return holds_rna(filter(None, paths), arguments["format"], arguments["encoding"])


def evaluate(arguments: dict[str, Any], as_json: bool, per_sentence: bool) -> None:
    arguments = _only(arguments, "gold", "test", "max_length", "format", "encoding", ignoring="ignore_case")
    if arguments["test"] is None:
        raise InputError("there is nothing to score", "give the predicted structures as TEST")
    result = scfg_mpi.evaluate_structures(**arguments)
    if as_json:
        print_json(result)
    elif per_sentence:
        print("name\tlength\tgold\ttest\tmatched\tsensitivity\tppv\tf1")
        for name, length, pairs in result.rows:
            scores = (f"{score:.2f}" for score in (pairs.sensitivity, pairs.ppv, pairs.f1))
            print(name.replace("\t", " "), length, *pairs, *scores, sep="\t")
    else:
        print_facts(
            {
                "": "all pairs  by sequence",
                "sensitivity": f"{result.sensitivity:9.2f}  {result.sequence_sensitivity:11.2f}",
                "PPV": f"{result.ppv:9.2f}  {result.sequence_ppv:11.2f}",
                "F1": f"{result.f1:9.2f}  {result.sequence_f1:11.2f}",
            }
        )
        sizes = f"{result.gold_pairs:,} gold pairs, {result.test_pairs:,} predicted, {result.matched_pairs:,} right"
        print_lines(["", f"{result.sequences:,} sequences: {sizes}"])


def estimate(paths: list[str], output: str, arguments: dict[str, Any], as_json: bool) -> None:
    """Counting is what `train --model rna` does before it splits any symbol."""
    corpus = scfg_mpi.read_corpus(paths, **_only(arguments, "format", "encoding", "max_length"))
    if not corpus.text.annotations:
        raise InputError("no sequence has a structure to count", "put a dot-bracket line under each", paths[0])
    result = scfg_mpi.train(corpus, model="rna", cycles=0)
    scfg_mpi.save(result.grammar, output)
    summary = scfg_mpi.show(result.grammar)
    if as_json:
        print_json(summary, structures=result.sentences, left_out=result.left_out)
    else:
        sizes = {"structures": result.sentences, "nonterminals": summary.nonterminals, "rules": summary.rules}
        print_facts({**sizes, "left out": left_out(result), "model": output})


def left_out(result: scfg_mpi.TrainResult) -> str | None:
    """What training could not use of the structures, for a summary."""
    return ", ".join(f"{what} {count:,}" for what, count in result.left_out.items() if count) or None


def _only(arguments: dict[str, Any], *names: str, ignoring: str = "") -> dict[str, Any]:
    """These arguments. Any other that the user gave is for trees, and is refused."""
    context = click.get_current_context()
    for parameter in context.command.params:
        name = str(parameter.name)
        given = context.get_parameter_source(name) is not ParameterSource.DEFAULT
        if given and name in arguments and name not in (*names, ignoring):
            raise InputError(f"{parameter.opts[-1]} is for trees, and these are RNA structures", "leave it out")
    return {name: arguments[name] for name in names}
