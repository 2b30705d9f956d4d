"""The options that decide what training gives, and which of them go together."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from scfg_mpi.errors import InputError, require_at_least, require_choice, warn
from scfg_mpi.grammar.history import OPTIONS_OF_FORMAT_2

MAY_CHANGE = ("iterations", "tolerance", "precision")  # A resumed job may have other values for these.
INPUTS = ("grammar", "constraints", "validation")  # These are recorded as digests, so they must be given again.
FOR_EVERY_MODEL = frozenset({"model", "seed", "iterations", "tolerance", "precision", "validation", "ensemble"})


@dataclass(frozen=True)
class Options:
    """None stands for an option that was not given, until the recipe fills in its default."""

    model: str = "pcfg"
    nonterminals: int | None = None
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
    cycles: int | None = None
    tuning_passes: int | None = None
    batch_size: int | None = None
    step_size: float | None = None
    bracketed_share: float | None = None
    ensemble: int | None = None
    given: frozenset[str] = field(default=frozenset(), compare=False)  # The user named these in a new job.

    def __post_init__(self) -> None:
        require_choice("--init", self.init, ("random", "uniform", "hmm"))
        require_choice("--precision", self.precision, ("double", "single"))
        values = vars(self)
        for name in ("nonterminals", "states", "restarts", "batch_size", "ensemble"):
            require_at_least(flag(name), values[name], 1)
        for name in ("preterminals", "seed", "floor", "iterations", "tolerance", "prior", "cycles", "tuning_passes"):
            require_at_least(flag(name), values[name], 0)
        if self.step_size is not None and not 0 < self.step_size < float("inf"):
            raise InputError(f"--step-size cannot be {self.step_size}", "give a number above 0")
        if self.bracketed_share is not None and not 0 < self.bracketed_share < 1:
            raise InputError(f"--bracketed-share cannot be {self.bracketed_share}", "give a share between 0 and 1")

    @classmethod
    def of(cls, given: dict[str, Any], taken: Collection[str]) -> Options:
        """A new job's options. `taken` names those that its model takes, besides the ones that every model does."""
        options = cls(**given, given=frozenset(given))
        defaults = asdict(cls())
        used = {flag(name): name for name, value in given.items() if value != defaults[name]}
        if not options.preterminals:
            used.pop("--preterminals", None)
        if options.init == "hmm":
            used["--init hmm"] = "init_hmm"
        for spelling, name in used.items():
            if name not in taken and name not in FOR_EVERY_MODEL:
                raise InputError(f"--model {options.model} and {spelling} contradict each other", "leave one out")
        options.check_combination()
        return options

    @classmethod
    def resumed(cls, stored: dict[str, Any], given: dict[str, Any], place: str) -> Options:
        """The stored options, with those given that may change. Any other that differs is refused."""
        old = {name: value for name, value in asdict(cls(**stored)).items() if name != "given"}
        for name, was in old.items():
            now = given.get(name, None if name in INPUTS else was)
            if name not in MAY_CHANGE and now != was and (now or was):
                if was is None or was is False:
                    cause = f"the checkpoint was trained without {flag(name)}"
                elif name in INPUTS or was is True:
                    cause = f"the checkpoint was trained with {'another ' * bool(now)}{flag(name)}"
                else:
                    cause = f"the checkpoint was trained with {flag(name)} {was}, not {now}"
                raise InputError(cause, "resume with the same options, or start again with --overwrite", place)
        return cls(**{**old, **{name: given[name] for name in MAY_CHANGE if name in given}})

    def stored(self) -> dict[str, Any]:
        """For the model file. A job that uses none of the later options is stored as format 1 has it."""
        values = {option.name: vars(self)[option.name] for option in fields(self) if option.name != "given"}
        return {name: value for name, value in values.items() if value is not None or name not in OPTIONS_OF_FORMAT_2}

    def with_defaults(self, **defaults: Any) -> Options:
        """With these values for the options that have not been given one."""
        unset = {name: value for name, value in defaults.items() if name not in self.given}
        return replace(self, **unset, given=self.given | unset.keys())

    def forbid_without(self, needed: str, *names: str) -> None:
        for name in self.given.intersection(names):
            raise InputError(f"{flag(name)} needs {needed}", "add that, or leave it out")

    def check_combination(self) -> None:
        """Refuse options that contradict each other, and warn of any that would do nothing."""
        own_grammar, own_rules = self.grammar is not None, self.grammar is not None and not self.floor
        for first, second, clash in (
            ("--grammar", f"--init {self.init}", own_grammar and self.init != "random"),
            ("--grammar", "--states", own_grammar and self.states),
            ("--grammar without --floor", "--nonterminals", own_rules and self.nonterminals),
            ("--grammar without --floor", "--preterminals", own_rules and self.preterminals),
            ("--grammar without --floor", "--minimize", own_rules and self.minimize),
            ("--init uniform", "--restarts", self.init == "uniform" and self.restarts > 1),
            ("--init uniform", "--ensemble", self.init == "uniform" and (self.ensemble or 1) > 1),
            ("--minimize", "--batch-size", self.minimize and self.batch_size),
        ):
            if clash:
                raise InputError(f"{first} and {second} contradict each other", "leave one out")
        if self.states and self.model == "pcfg" and self.init != "hmm":
            raise InputError("--states sizes an HMM", "add --model hmm or --init hmm, or use --nonterminals")
        if self.floor is not None and not (own_grammar or self.init == "hmm"):
            raise InputError("--floor raises the rules that a starting grammar lacks", "add --grammar or --init hmm")
        if self.init == "uniform":
            warn("a uniform start is a saddle that EM cannot leave, since all symbols stay alike; use --init random")
        drawn = self.restarts > 1 or self.minimize or self.batch_size or self.ensemble or self.cycles
        if "seed" in self.given and (own_rules or self.init == "uniform") and not drawn:
            warn("--seed does nothing here, since the start is given and nothing else is random")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
