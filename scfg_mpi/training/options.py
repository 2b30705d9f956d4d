"""The options that decide what training gives, and which of them go together."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from scfg_mpi.errors import InputError, require_at_least, require_choice

MAY_CHANGE = ("iterations", "tolerance", "precision")  # on resume
INPUTS = ("grammar", "constraints", "validation")  # recorded as digests, so they must be given again


@dataclass(frozen=True)
class Options:
    model: str = "pcfg"
    nonterminals: int | None = None  # 15, unless a grammar or --states says otherwise
    preterminals: int | None = None
    states: int | None = None
    init: str = "random"
    seed: int = 0
    floor: float | None = None
    iterations: int = 1000
    tolerance: float = 1e-5
    restarts: int = 1
    minimize: bool = False
    prior: float = 0.0
    variational: bool = False
    precision: str = "double"
    grammar: str | None = None
    constraints: str | None = None
    validation: str | None = None

    def __post_init__(self) -> None:
        require_choice("--model", self.model, ("pcfg", "idlp", "hmm"))
        require_choice("--init", self.init, ("random", "uniform", "hmm"))
        require_choice("--precision", self.precision, ("double", "single"))
        for name in ("nonterminals", "states", "restarts"):
            require_at_least(f"--{name}", getattr(self, name), 1)
        for name in ("preterminals", "seed", "floor", "iterations", "tolerance", "prior"):
            require_at_least(f"--{name}", getattr(self, name), 0)
        hmm, idlp, given = self.model == "hmm", self.model == "idlp", self.grammar is not None
        for first, second, clash in (
            ("--model hmm", "--nonterminals", hmm and self.nonterminals),
            ("--model hmm", "--preterminals", hmm and self.preterminals),
            ("--model hmm", "--floor", hmm and self.floor is not None),
            (f"--model {self.model}", "--init hmm", (hmm or idlp) and self.init == "hmm"),
            (f"--model {self.model}", "--minimize", (hmm or idlp) and self.minimize),
            (f"--model {self.model}", "--constraints", (hmm or idlp) and self.constraints),
            ("--model idlp", "--variational", idlp and self.variational),
            ("--grammar", f"--init {self.init}", given and self.init != "random"),
            ("--grammar", "--states", given and self.states),
            ("--grammar without --floor", "--nonterminals", given and not self.floor and self.nonterminals),
            ("--grammar without --floor", "--preterminals", given and not self.floor and self.preterminals),
            ("--grammar without --floor", "--minimize", given and not self.floor and self.minimize),
            ("--init uniform", "--restarts", self.init == "uniform" and self.restarts > 1),
        ):
            if clash:
                raise InputError(f"{first} and {second} contradict each other", "leave one out")
        if self.states and not (hmm or self.init == "hmm"):
            raise InputError("--states sizes an HMM", "add --model hmm or --init hmm, or use --nonterminals")
        if self.floor is not None and not (given or self.init == "hmm"):
            raise InputError("--floor raises the rules that a starting grammar lacks", "add --grammar or --init hmm")

    @classmethod
    def resumed(cls, stored: dict[str, Any], given: dict[str, Any], place: str) -> Options:
        """The stored options, with those given that may change. Any other that differs is refused."""
        old = asdict(cls(**stored))
        for name, was in old.items():
            now = given.get(name, None if name in INPUTS else was)
            if name not in MAY_CHANGE and now != was and (now or was):
                if was is None or was is False:
                    cause = f"the checkpoint was trained without --{name}"
                elif name in INPUTS or was is True:
                    cause = f"the checkpoint was trained with {'another ' * bool(now)}--{name}"
                else:
                    cause = f"the checkpoint was trained with --{name} {was}, not {now}"
                raise InputError(cause, "resume with the same options, or start again with --overwrite", place)
        return cls(**{**old, **{name: given[name] for name in MAY_CHANGE if name in given}})
