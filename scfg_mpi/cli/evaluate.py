"""`scfg eval`."""

from __future__ import annotations

from typing import Any

import scfg_mpi
from scfg_mpi.cli import options, structures
from scfg_mpi.cli.options import argument, define, option, section
from scfg_mpi.cli.printing import print_facts, print_json, print_lines
from scfg_mpi.errors import InputError

LINES = {
    "precision": "precision",
    "recall": "recall",
    "F1": "f1",
    "exact match": "exact_match",
    "tagging accuracy": "tagging_accuracy",
    "average crossing": "average_crossing",
    "no crossing": "no_crossing",
    "2 or less crossing": "two_or_less_crossing",
    "unlabelled F1": "unlabelled_f1",
    "sentence F1": "sentence_f1",
    "bracketing accuracy": "bracketing_accuracy",
}


@define("eval", "scfg eval gold/ parsed.txt --max-length 40", "scfg eval gold/ --baseline right")
@argument("gold", "GOLD", "A file or folder of the right trees or structures.")
@argument("test", "[TEST]", "Those to score, in the same order; - is standard input.")
@option("--baseline", "Score branching trees in place of TEST.", ("left", "right"))
@option("--params FILE.PRM", "A parameter file of EVALB's; by default Collins's settings.")
@option("--ignore-case", "Let words match whatever their case.")
@option("--drop-punctuation", "Also leave out punctuation whose tags are not the Penn Treebank's, such as PU.")
@option("--max-length L", "Leave out longer sentences, on both sides.", int)
@option("--per-sentence", "Print EVALB's figures for each sentence, as TSV.")
@options.as_json
@section(
    "Files",
    option("--format", "Detected by default.", (*options.TREE_FORMATS, *structures.RNA_FORMATS)),
    options.column,
    options.encoding,
)
def command(as_json: bool, per_sentence: bool, **arguments: Any) -> None:
    """Compare trees, or RNA structures, with gold ones."""
    if as_json and per_sentence:
        raise InputError("--json and --per-sentence exclude each other", "give one")
    if structures.holds_structures([arguments["gold"], arguments["test"]], arguments):
        structures.evaluate(arguments, as_json, per_sentence)
        return
    if arguments["baseline"]:
        options.warn_of_unused(["ignore_case"], "with --baseline, whose words are the gold ones")
    result = scfg_mpi.evaluate(**arguments)
    if as_json:
        print_json(result)
    elif per_sentence:
        print("\t".join(["sentence", *result.rows[0]._fields]))
        print_lines("\t".join(map(str, [number, *row])) for number, row in enumerate(result.rows, 1))
    else:
        parts = [part for part in (result, result.short) if part]
        facts = {"": f"{'all':>8} {f'<= {result.cutoff}':>8}"}
        facts |= {
            key: " ".join(f"{getattr(part, key):8}" for part in parts)
            for key in ("sentences", "errors", "skipped", "valid")
        }
        for name, key in LINES.items():
            facts[name] = " ".join(
                f"{'-':>8}" if getattr(part, key) is None else f"{getattr(part, key):8.2f}" for part in parts
            )
        print_facts(facts)
