"""Runs the examples of a page of the manual, and compares what they print with what the page shows.

An `sh` or `python` block is run. A `text` block that follows it at once is its output, in which a line of `...` stands
for any lines, and a line that begins with `scfg: ` or `iteration ` is looked for on standard error. Numbers may differ
in the sixth digit, as they do between kernels. Lines about the machine and the clock are not compared.

`python tests/support/manual.py PAGE...` writes the real output into every such block that is empty or wrong.
"""

import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from commands import BIN
from places import DATA

EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n*```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\w.])")
ABOUT_THE_MACHINE = re.compile(r"(time|waiting|host \S+|kernel|MPI library)  +\S.*")
SECONDS = re.compile(r"[\d.]+ s$")
ON_STANDARD_ERROR = ("scfg: ", "iteration ")
BETWEEN = "\f"  # A page's Python blocks are one program, which prints this after each.


class Example(NamedTuple):
    code: str
    shown: str | None
    span: tuple[int, int]  # The output stands here in the page.
    stdout: str
    stderr: str

    def agrees(self):
        shown = (self.shown or "...").splitlines() if self.shown != "" else []
        messages = [line for line in shown if line.startswith(ON_STANDARD_ERROR)]
        said = self.stderr.splitlines()
        return all(any(same_line(message, line) for line in said) for message in messages) and same_lines(
            [line for line in shown if line not in messages], self.stdout.splitlines()
        )


def same_line(shown, printed):
    if about := ABOUT_THE_MACHINE.fullmatch(shown):
        return printed.startswith(about[1].split()[0])
    first, second = (NUMBER.split(SECONDS.sub("", line.rstrip())) for line in (shown, printed))
    return [text.split() for text in first[::2]] == [text.split() for text in second[::2]] and all(
        math.isclose(float(a), float(b), rel_tol=1e-5, abs_tol=1e-12)
        for a, b in zip(first[1::2], second[1::2], strict=True)
    )


def same_lines(shown, printed):
    reached = {0}  # The lines shown so far can account for this many of those printed.
    for line in shown:
        if line.strip() == "...":
            reached = set(range(min(reached, default=len(printed) + 1), len(printed) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(printed) and same_line(line, printed[at])}
    return len(printed) in reached


def run(page, folder):
    """The page's shell examples in turn, and then its Python examples. Each must succeed."""
    (folder / "data").symlink_to(DATA)
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}

    def output(*command):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr[-2000:]}"
        return done.stdout, done.stderr

    found = list(EXAMPLE.finditer(page.read_text(encoding="utf-8")))
    for block in (block for block in found if block[1] == "sh"):
        yield Example(block[2], block[3], block.span(3), *output("bash", "-euo", "pipefail", "-c", block[2]))
    if python := [block for block in found if block[1] == "python"]:
        stdout, stderr = output(sys.executable, "-c", "".join(f"{b[2]}print(end={BETWEEN!r})\n" for b in python))
        for block, printed in zip(python, stdout.split(BETWEEN), strict=False):
            yield Example(block[2], block[3], block.span(3), printed, stderr)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            wrong = [example for example in run(path, Path(scratch)) if not example.agrees()]
        text = path.read_text(encoding="utf-8")
        for example in sorted(wrong, key=lambda example: example.span, reverse=True):
            messages = "".join(line for line in example.stderr.splitlines(True) if line.startswith("scfg: "))
            text = text[: example.span[0]] + messages + example.stdout + text[example.span[1] :]
        path.write_text(text, encoding="utf-8")
        print(f"{path}: rewrote {len(wrong)} outputs")
