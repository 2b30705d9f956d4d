"""Rules that training may not change. They go by name, so they hold for a grammar of any size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Bools, Floats, ratio
from scfg_mpi.errors import InputError, quote
from scfg_mpi.formats.constraints import Constraint
from scfg_mpi.grammar.dense import DenseGrammar, symbol_names
from scfg_mpi.grammar.model import Model, Terminal

ANY = "*"


class Constraints:
    def __init__(self, lines: Sequence[Constraint]) -> None:
        self.lines = lines
        self._fixed: tuple[object, Floats] = (None, np.zeros(0))

    def symbols(self) -> list[str]:
        """The symbols named, in order of appearance."""
        names: list[str] = []
        for line in self.lines:
            names += [_parent(line), *(line.children if len(line.children) > 1 else ())]
        return [name for name in dict.fromkeys(names) if not _is_any(name)]

    def naming(self, grammar: DenseGrammar) -> DenseGrammar:
        """Give each name that the grammar lacks to a symbol not otherwise named: a preterminal, if it only emits."""
        names, nonterminals = self.symbols(), len(grammar.A)
        slots = [name if name in names or i == 0 else None for i, name in enumerate(grammar.symbols)]
        splitting = {line.parent for line in self.lines if len(line.children) > 1 and line.probability > 0}
        emitting = {_parent(line) for line in self.lines if len(line.children) == 1 and line.probability > 0}
        for name in (name for name in names if name not in grammar.symbols):
            last = name in emitting - splitting and len(slots) > nonterminals
            free = [i for i, slot in enumerate(slots) if slot is None and (i >= nonterminals) == last]
            if not free:
                option = "--preterminals" if last else "--nonterminals"
                raise InputError(
                    f"the constraints name more symbols than there are, such as {name}",
                    f"raise {option}",
                    self.lines[0].place,
                )
            slots[free[0]] = name
        return replace(grammar, symbols=symbol_names(slots, nonterminals))

    def imposed(self, model: Model, weights: Floats) -> Model:
        """The M-step under constraints: free rules share, by their weights, what the fixed ones leave."""
        fixed = self.fixed(model)
        free, fixed = np.isnan(fixed), np.nan_to_num(fixed)
        weights = np.where(model.totals(weights * free) > 0, weights, model.parameters) * free
        return model.with_parameters(fixed + ratio(weights, model.totals(weights)) * (1 - model.totals(fixed)).clip(0))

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
            if not rules.any() or (line.probability > 0 and rules.sum() > 1):
                cause = "`fix` takes one rule, with no *" if rules.any() else "the grammar has no such rule"
                raise InputError(cause, "check it against `scfg show`", line.place)
            fix(rules, line.probability, line)
            if line.parent is None:
                fix(_matching(model, ANY, line.children, line.place) & ~rules, 0, line)
        used, room = model.totals(np.nan_to_num(fixed)), model.totals(np.isnan(fixed) * (model.parameters > 0) * 1.0)
        if (wrong := (used > 1 + 1e-9) | ((used > 0) & (used < 1 - 1e-9) & (room == 0))).any():
            rule = int(wrong.argmax())
            cause = f"under these constraints the rules of {_owner(model, rule)} sum to {used[rule]:.6g}, not to one"
            raise InputError(cause, "fix or forbid fewer of them", self.lines[0].place.rpartition(":")[0])
        return fixed


def _parent(line: Constraint) -> str:
    return line.parent or f"T_{line.children[0]}"


def _is_any(name: str) -> bool:
    return name == ANY and not isinstance(name, Terminal)


def _owner(model: Model, rule: int) -> str:
    if isinstance(model, DenseGrammar):
        return model.symbols[
            rule // model.A[0].size if rule < model.A.size else (rule - model.A.size) // model.B.shape[1]
        ]
    return model.as_rules().rule(rule).parent


def _matching(model: Model, parent: str, children: Sequence[str], place: str) -> Bools:
    """The parameters of the rules that fit a pattern."""

    def index(name: str, names: Sequence[str], kind: str) -> int | slice:
        if not _is_any(name) and name not in names:
            raise InputError(
                f"there is no {kind} {quote(name)}", "check its spelling against the corpus and the grammar", place
            )
        return slice(None) if _is_any(name) else names.index(name)

    above = index(parent, model.symbols, "symbol")
    if isinstance(model, DenseGrammar):
        A, B = np.zeros(model.A.shape, bool), np.zeros(model.B.shape, bool)
        if len(children) == 1:
            B[above, index(children[0], model.terminals, "terminal")] = True
        elif len(children) != 2 or any(isinstance(child, Terminal) for child in children):
            raise InputError(
                "a rule of a dense grammar has two symbols or one terminal", "part alternatives with |", place
            )
        elif isinstance(above, slice) or above < len(A):
            A[(above, *(index(child, model.symbols, "symbol") for child in children))] = True
        return np.concatenate([A.ravel(), B.ravel()])
    shapes = model.as_rules().shapes
    rules = (np.diff(shapes.offsets) == len(children)) & np.isin(shapes.parents, np.arange(shapes.size)[above])
    for at, child in enumerate(children):
        if not _is_any(child):
            is_terminal = isinstance(child, Terminal) or child not in model.symbols
            code = (
                -1 - np.array(index(child, model.terminals, "terminal")) if is_terminal else model.symbols.index(child)
            )
            rules[rules] = shapes.children[shapes.offsets[:-1][rules] + at] == code
    return rules
