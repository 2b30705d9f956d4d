"""The whole of `scfg train --model latent` on CRAFT, on one rank and on two. It takes about five minutes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import BIN, DATA, Row, watched

import scfg_mpi


def rows() -> Iterator[Row]:
    seconds, bits = [], []
    with tempfile.TemporaryDirectory() as folder:
        for ranks in (1, 2):
            output = Path(folder) / f"{ranks}.h5"
            arguments = ["train", DATA / "craft/train", "--model", "latent", "--threads", "1", "-o", output]
            seconds.append(watched(BIN / "scfg", *arguments, ranks=ranks).seconds)
            bits.append(scfg_mpi.load(output).parameters.tobytes())
    gain, same = seconds[0] / seconds[1], bits[0] == bits[1]
    yield Row("Two ranks over one", "1.7×", f"{gain:.2f}× ({seconds[0]:.0f} s and {seconds[1]:.0f} s)", gain >= 1.7)
    yield Row("The same bits", "yes", "yes" if same else "no", same)
