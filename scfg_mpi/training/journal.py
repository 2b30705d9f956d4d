"""The state of a whole training job, and its checkpoint.

A search is ordinary code that names each of its runs of EM. On resume the same code runs again,
and finds here every run that it still needs, finished or not. Names nest, as in `final/start/2/em`,
and whatever is recorded under a name replaces all that lay below it, so the journal stays small.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from scfg_mpi.arrays import Arrays
from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model, check_probabilities
from scfg_mpi.training.fit import Fit


@dataclass
class Journal:
    fits: dict[str, Fit] = field(default_factory=dict)
    rounds: dict[str, list[int]] = field(default_factory=dict)  # of each loop: done, and done since its last gain
    events: dict[str, dict[str, Any]] = field(default_factory=dict)
    updates: int = 0

    def record(self, name: str, fit: Fit) -> Fit:
        self.fits = {key: old for key, old in self.fits.items() if not f"{key}/".startswith(f"{name}/")} | {name: fit}
        self.rounds = {key: old for key, old in self.rounds.items() if not key.startswith(f"{name}/")}
        return fit

    def arrays(self, shown: Model) -> Arrays:
        """For the file's `state` group. The model that the file shows anyway is not stored twice."""
        from scfg_mpi.formats.model_file import as_json, model_arrays, within  # h5py is slow to import

        arrays: Arrays = {}
        fits = {}
        for number, (name, fit) in enumerate(self.fits.items()):
            fits[name] = {key: value for key, value in vars(fit).items() if key not in ("model", "best")}
            fits[name]["history"] = vars(fit.history)
            for role, model in (("model", fit.model), ("best", fit.best)):
                fits[name][role] = None if model is None else "shown" if model is shown else f"{number}-{role}/"
                if model is not None and model is not shown:
                    arrays |= within(fits[name][role], model_arrays(replace(model, history=None)))
        return {**arrays, "journal": as_json({**vars(self), "fits": fits})}

    @classmethod
    def of(cls, arrays: Arrays, shown: Model) -> Journal:
        from scfg_mpi.formats.model_file import from_json, model_of, under

        def model(place: str) -> Model:
            found = replace(shown, history=None) if place == "shown" else model_of(under(place, arrays))
            check_probabilities(found, least_total=0)  # variational weights sum to less than one
            return found

        def tuples(fields: dict[str, Any]) -> dict[str, Any]:
            return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}

        stored = from_json(arrays["journal"])
        for name, fields in stored["fits"].items():
            models = {role: fields[role] and model(fields[role]) for role in ("model", "best")}
            stored["fits"][name] = Fit(**{**tuples(fields), **models, "history": History(**tuples(fields["history"]))})
        return cls(**stored)
