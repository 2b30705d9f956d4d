"""The form of a consistent grammar that the equations of a language model take, and its sentence marks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.errors import InputError, warn
from scfg_mpi.formats.grammars.spelling import code_of
from scfg_mpi.grammar.diagnostics import require_distribution
from scfg_mpi.grammar.empty import NonEmpty
from scfg_mpi.grammar.equations import conditioned, useful
from scfg_mpi.grammar.model import Model

BEGIN, END = "<s>", "</s>"


class Proper(NamedTuple):
    """A grammar, given that the sentence has words. Its rules are all useful, none is empty, and they sum to one."""

    rules: BinaryRules
    empty: float  # This is the probability that the sentence has no words.


def proper(model: Model, what: str, finite: bool) -> Proper:
    """The model's proper form. `what` names the thing asked for, in the refusal of a grammar that has none.

    That is a grammar that is inconsistent or, if `finite`, one whose expected sentence length is infinite.
    """
    rules = model.as_rules().binary_rules()
    require_distribution(rules, what, finite)
    form = NonEmpty(rules)
    rules = conditioned(form.rules.take(useful(form.rules)), 1 - form.empty)
    if not len(rules.weight):
        raise InputError(f"the grammar derives only the empty string, so it has no {what}", "add a rule with a word")
    return Proper(rules, float(form.empty[0]))


def with_marks(terminals: Sequence[str]) -> list[str]:
    """The terminals and then the two sentence marks. A terminal that is spelt like a mark is renamed."""
    names = list(terminals)
    for mark in (BEGIN, END):
        if mark in names:
            name = code_of("<") + mark[1:]
            while name in names:
                name += "_"
            names[names.index(mark)] = name
            warn(f"the token {mark} is written {name}, to tell it from the sentence mark")
    return [*names, BEGIN, END]
