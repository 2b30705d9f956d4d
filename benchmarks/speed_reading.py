"""How fast corpora are read, in how much memory, and how soon oversized ones are refused."""

from __future__ import annotations

import gzip
import resource
import subprocess
import sys
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import BIN, DATA, ROOT, Row, print_rows, timed, watched
from speed_footprint import generate

TOKENS, CAP = 20_000_000, 2 << 30
# In a new process, so that nothing is cached.
IDLE = "from scfg_mpi import read_corpus"
READ = f"""{IDLE}
import sys, time
began = time.process_time()
print(len(read_corpus(sys.argv[1]).batch.tokens), time.process_time() - began)
"""


def reading(path: Path, rounds: int = 3) -> tuple[float, float]:
    """Tokens a second of processor time, and peak bytes a token above the idle process."""
    runs = [watched(sys.executable, "-c", READ, path) for _ in range(rounds)]
    tokens, seconds = min(tuple(map(float, run.printed[0].split())) for run in runs)
    return tokens / seconds, (runs[0].peaks[0] - watched(sys.executable, "-c", IDLE).peaks[0]) / tokens


def oversized() -> Iterator[tuple[str, Iterator[bytes], str]]:
    """What a file is, its bytes, and what the refusal must say."""
    words = b"it was the best of times "
    yield "a book on one line", repeat(words, 200_000), "--max-length"
    yield "a chapter on one line", repeat(words, 10_000), "--max-length"
    yield "100 MB on one line", repeat(words * 40_000, 100), "a line of over"
    yield "a million open brackets", iter([b"(S " * 1_000_000]), "brackets"
    yield "a chromosome", iter([b">chr\n", *repeat((b"ACGT" * 15 + b"\n") * 10_000, 50)]), "a sequence of over"
    yield "10 GB of gzip", repeat(gzip.compress(b"a b c\n" * 1_000_000), 1_700), "unpacks to over"
    lines = (" ".join(map("w{}".format, range(at, at + 20))).encode() + b"\n" for at in range(0, 3_000_000, 20))
    yield "3 million different words", lines, "different words"


def refusal(message: str, *arguments: str | Path) -> float:
    """The seconds that the command takes to refuse, with its address space capped."""

    def run() -> None:
        done = subprocess.run(
            [BIN / "scfg", *arguments],
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        )
        if done.returncode != 2 or message not in done.stderr:
            raise SystemExit(f"expected a refusal with {message!r}, not: {done.stderr}")

    return timed(run)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "input")
        rate, size = reading(generate(path, TOKENS), rounds=1)
        yield Row("Reading text, 20 million generated tokens", "1,000,000 a second", f"{rate:,.0f}", rate >= 1e6)
        yield Row("Its peak memory above an idle process", "", f"{size:.1f} bytes a token")
        for name, folder in (("WSJ, many lines a tree", "wsj/train"), ("CRAFT, a tree a line", "craft/train")):
            rate, _ = reading(DATA / folder)
            yield Row(f"Reading trees: {name}", "150,000 tokens a second", f"{rate:,.0f}", rate >= 150_000)
        seconds = {}
        for what, blocks, message in oversized():
            with path.open("wb") as file:
                file.writelines(blocks)
            seconds[what] = refusal(message, "train", path, "-o", f"{path}.h5")
            seconds[f"{what}, as a grammar"] = refusal("", "score", path, ROOT / "data/english.txt")
        slowest = max(seconds, key=seconds.__getitem__)
        what = f"The slowest of {len(seconds)} refusals of oversized files, in 2 GB"
        yield Row(what, "5 s", f"{seconds[slowest]:.1f} s ({slowest})", seconds[slowest] < 5)


if __name__ == "__main__":
    print_rows(rows())
