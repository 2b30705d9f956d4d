import os
import pty
import re
import subprocess
from contextlib import suppress

from commands import command, scfg
from places import DATA

TRAIN = "train", DATA / "english.txt", "--iterations=3", "-o", "model.h5"


def test_a_log_gets_a_plain_line_an_iteration(tmp_path):
    done = scfg(*TRAIN, cwd=tmp_path)
    assert re.findall(r"^iteration (\d)/3 .* bits/token", done.stderr, re.MULTILINE) == ["1", "2", "3"]
    assert "\x1b" not in done.stderr
    assert "ran out of iterations" in done.stdout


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
