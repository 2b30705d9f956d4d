"""Rules that training may not change. They go by name, so they hold for a grammar of any size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Bools, Floats
from scfg_mpi.errors import InputError
from scfg_mpi.formats.constraints import Constraint
from scfg_mpi.grammar.dense import DenseGrammar, symbol_names
from scfg_mpi.grammar.model import Model, Terminal
from scfg_mpi.grammar.rule_list import index_of

ANY = "*"


class Constraints:
    def __init__(self, lines: Sequence[Constraint]) -> None:
        self.lines = lines
        # These are the symbols of the last grammar that was asked about, and what `fixed` gave for it.
        self._fixed: tuple[object, Floats] = (None, np.zeros(0))

    def symbols(self) -> list[str]:
        """The symbols named, in order of appearance."""
        names: list[str] = []
        for line in self.lines:
            names += [_parent(line), *(line.children if len(line.children) > 1 else ())]
        return [name for name in dict.fromkeys(names) if not _is_any(name)]

    def name_symbols(self, grammar: DenseGrammar) -> DenseGrammar:
        """Give each name that the grammar lacks to a symbol not otherwise named: a preterminal, if it only emits."""
        names, nonterminals = self.symbols(), len(grammar.A)
        slots = [name if name in names or i == 0 else None for i, name in enumerate(grammar.symbols)]
        splitting = {line.parent for line in self.lines if len(line.children) > 1 and line.probability > 0}
        emitting = {_parent(line) for line in self.lines if len(line.children) == 1 and line.probability > 0}
        for name in (name for name in names if name not in grammar.symbols):
            is_preterminal = name in emitting - splitting and len(slots) > nonterminals
            free = [i for i, slot in enumerate(slots) if slot is None and (i >= nonterminals) == is_preterminal]
            if not free:
                option = "--preterminals" if is_preterminal else "--nonterminals"
                raise InputError(
                    f"the constraints name more symbols than there are, such as {name}",
                    f"raise {option}",
                    self.lines[0].place,
                )
            slots[free[0]] = name
        return replace(grammar, symbols=symbol_names(slots, nonterminals))

    def fixed(self, model: Model) -> Floats:
        """For each parameter its fixed value, or NaN."""
        if self._fixed[0] != model.symbols:
            self._fixed = model.symbols, self._resolve(model)
        return self._fixed[1]

    def _resolve(self, model: Model) -> Floats:
        """A symbol may be left with no rules at all, such as a spare preterminal when every terminal is owned."""
        fixed = np.full(len(model.parameters), np.nan)

        def fix(rules: Bools, value: float, line: Constraint) -> None:
            if (rules & ~np.isnan(fixed) & (fixed != value)).any():
                raise InputError("this contradicts an earlier constraint", "remove one of them", line.place)
            fixed[rules] = value

        for line in self.lines:
            rules = _matching(model, _parent(line), line.children, line.place)
            if not (rules.any() or line.probability) and isinstance(model, DenseGrammar):
                continue  # This forbids a preterminal to split, which it cannot do anyway.
            if not rules.any() or (line.probability > 0 and rules.sum() > 1):
                cause = "`fix` takes one rule, with no *" if rules.any() else "the grammar has no such rule"
                raise InputError(cause, "check it against `scfg show`", line.place)
            fix(rules, line.probability, line)
            if line.parent is None:
                fix(_matching(model, ANY, line.children, line.place) & ~rules, 0, line)
        used, room = model.totals(np.nan_to_num(fixed)), model.totals(np.isnan(fixed) * (model.parameters > 0) * 1.0)
        if (wrong := (used > 1 + 1e-9) | ((used > 0) & (used < 1 - 1e-9) & (room == 0))).any():
            rule = int(wrong.argmax())
            cause = f"under these constraints the rules of {model.parent_of(rule)} sum to {used[rule]:.6g}, not to one"
            raise InputError(cause, "fix or forbid fewer of them", self.lines[0].place.rpartition(":")[0])
        return fixed


def _parent(line: Constraint) -> str:
    return line.parent or f"T_{line.children[0]}"


def _is_any(name: str) -> bool:
    return name == ANY and not isinstance(name, Terminal)


def _matching(model: Model, parent: str, children: Sequence[str], place: str) -> Bools:
    """The parameters of the rules that fit a pattern."""
    try:
        number = None if _is_any(parent) else index_of(parent, model.symbols, "symbol")
        return model.matching_rules(number, [None if _is_any(child) else child for child in children])
    except InputError as error:
        raise InputError(error.cause, error.remedy, place) from None
