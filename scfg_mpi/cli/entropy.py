"""`scfg entropy`."""

from __future__ import annotations

from typing import Any

import scfg_mpi
from scfg_mpi.cli import options
from scfg_mpi.cli.options import define, option
from scfg_mpi.cli.printing import print_facts, print_json


@define("entropy", "scfg entropy model.h5 --samples 5000")
@options.model
@option("-n --samples K", "Sentences to draw.", int, default=1000)
@option("--seed S", "Fixes the sample.", int, default=0)
@option("--max-length L", "Draw again in place of longer sentences.", int, default=1000)
@options.encoding
@options.as_json
def command(path: str, start: str | None, encoding: str | None, as_json: bool, **arguments: Any) -> None:
    """A model's entropy, in bits per token."""
    result = scfg_mpi.entropy(options.load_alone(path, start, encoding), **arguments)
    if as_json:
        print_json(result)
        return
    print_facts(
        {
            "derivational": f"{result.derivational:.4f}  exact",
            "epsilon": f"{result.epsilon:.4f}  over sentences of total probability {result.epsilon_mass:.4g}",
            "empirical": f"{result.empirical:.4f}  standard error {result.empirical_error:.4f}",
            "samples": result.samples,
            "expected length": result.expected_length,
        }
    )
