"""What the families of subsymbols share: the treebank parser and the RNA grammar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from scfg_mpi.arrays import Floats
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.subsymbols import Refinement


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RefinedModel(Model):
    """A model whose parameters are those of a `Refinement`."""

    refinement: Refinement

    @property
    def parameters(self) -> Floats:
        return self.refinement.probabilities

    def with_parameters(self, parameters: Floats) -> Self:
        return replace(self, refinement=self.refinement.with_probabilities(parameters), history=None)

    def totals(self, values: Floats) -> Floats:
        return self.refinement.totals(values)
