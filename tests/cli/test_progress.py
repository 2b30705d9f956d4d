import itertools
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest
from commands import command, scfg
from places import DATA

from scfg_mpi import Progress
from scfg_mpi.cli.progress import Log

TRAIN = "train", DATA / "english.txt", "--iterations=3", "-o", "model.h5"


@pytest.mark.parametrize(("seconds", "shown"), [("3600", ["1"]), ("0", ["1", "2", "3"])])
def test_a_log_gets_plain_lines(tmp_path, seconds, shown):
    done = scfg(*TRAIN, cwd=tmp_path, env={"SCFG_PROGRESS_EVERY": seconds})
    assert re.findall(r"^iteration (\d)/3 .* bits/token", done.stderr, re.MULTILINE) == shown
    assert "\x1b" not in done.stderr
    assert "ran out of iterations" in done.stdout


def test_a_log_gets_a_line_every_few_seconds_and_at_each_change_of_stage(capsys):
    log = Log(5, clock=itertools.count(step=2).__next__)  # each update takes two seconds
    for step, iterations in (("first", 8), ("second", 2)):
        for iteration in range(1, iterations + 1):
            log(Progress(step, iteration, 9, -1.0, 1.0, None, 2.0))
    log(Progress("second", 2, 2, -1.0, 1.0, None, 4.0, event="converged"))
    assert [line.partition("  ")[0] for line in capsys.readouterr().err.splitlines()] == [
        "first: iteration 1/9",
        "first: iteration 4/9",
        "first: iteration 7/9",
        "second: iteration 1/9",
        "second: converged",
    ]


def test_an_interval_that_is_no_number_is_refused(tmp_path):
    assert "give a number of seconds" in scfg(*TRAIN, cwd=tmp_path, env={"SCFG_PROGRESS_EVERY": "often"}, code=2).stderr


def test_a_terminal_gets_a_bar_with_the_time_left(tmp_path):
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command(*TRAIN), cwd=tmp_path, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert process.returncode == 0
    assert all(part.encode() in shown for part in ("━", "3/3", "left"))
    assert b"iteration 1/3" not in shown
