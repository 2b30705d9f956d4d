"""The state of a whole training job, and its layout in a checkpoint.

A search is ordinary code that names each of its runs of the loop. On resume the same code runs again,
and finds here every run that it still needs, finished or not. Names nest, as in `final/start/2/em`,
and whatever is recorded under a name replaces all that lay below it, so the journal stays small.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from scfg_mpi.arrays import Arrays, prefixed, unprefixed
from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model, check_probabilities
from scfg_mpi.training.fit import Fit, PassSoFar

FINAL = "final"  # This is the name of the run whose model is the result.
MODELS = ("model", "best")  # These fields of a fit are stored as groups of arrays.


def may_go_on(name: str) -> bool:
    """Only the last run of a job, or of a member of an ensemble, is given more to do once it has ended."""
    return name.rpartition("/")[2] == FINAL


@dataclass
class Journal:
    fits: dict[str, Fit] = field(default_factory=dict)
    rounds: dict[str, list[int]] = field(default_factory=dict)  # Each loop's are done in all, and since its last gain.
    events: dict[str, dict[str, Any]] = field(default_factory=dict)
    updates: int = 0

    def record(self, name: str, fit: Fit) -> Fit:
        self.fits = {key: old for key, old in self.fits.items() if not f"{key}/".startswith(f"{name}/")} | {name: fit}
        self.rounds = {key: old for key, old in self.rounds.items() if not key.startswith(f"{name}/")}
        return fit

    def arrays(self, shown: Model) -> Arrays:
        """For the file's `state` group. The model that the file shows anyway is not stored twice."""
        from scfg_mpi.formats.model_file import as_json, history_fields, model_arrays  # h5py is slow to import.

        arrays: Arrays = {}
        fits = {}
        for number, (name, fit) in enumerate(self.fits.items()):
            fields = {key: value for key, value in vars(fit).items() if key not in (*MODELS, "state")}
            if not fit.so_far.steps:  # Between two passes these say nothing, and format 1 has no place for them.
                del fields["so_far"], fields["held_out"]
            fields["history"] = history_fields(fit.history)
            for role, model in zip(MODELS, (fit.model, fit.best), strict=True):
                fields[role] = None if model is None else "shown" if model is shown else f"{number}-{role}/"
                if model is not None and model is not shown:
                    arrays |= prefixed(fields[role], model_arrays(replace(model, history=None)))
            arrays |= prefixed(f"{number}-updater/", fit.state)
            fits[name] = fields
        return {**arrays, "journal": as_json({**vars(self), "fits": fits})}

    @classmethod
    def from_arrays(cls, arrays: Arrays, shown: Model) -> Journal:
        from scfg_mpi.formats.model_file import from_json, model_of

        def model(place: str) -> Model:
            found = replace(shown, history=None) if place == "shown" else model_of(unprefixed(place, arrays))
            check_probabilities(found, least_total=0)  # Variational weights sum to less than one.
            return found

        def with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
            return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}

        stored = from_json(arrays["journal"])
        for number, (name, fields) in enumerate(stored["fits"].items()):
            parts: dict[str, Any] = {role: fields[role] and model(fields[role]) for role in MODELS}
            parts["history"] = History(**with_tuples(fields["history"]))
            parts["so_far"] = PassSoFar(*fields.get("so_far", ()))
            parts["state"] = unprefixed(f"{number}-updater/", arrays)
            stored["fits"][name] = Fit(**with_tuples(fields) | parts)
        return cls(**stored)
