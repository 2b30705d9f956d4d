"""Running the installed command, alone or under a launcher."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

BIN = Path(sys.executable).parent
MPIEXEC = shlex.split(os.environ.get("SCFG_TEST_MPIEXEC", shlex.quote(str(BIN / "mpiexec"))))


def command(*arguments, ranks=1):
    launcher = [*MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, str(BIN / "scfg"), *map(str, arguments)]


def scfg(*arguments, ranks=1, code=0, stdin="", env=None, cwd=None):
    """Run it, and check its exit code and that it showed no traceback."""
    done = subprocess.run(
        command(*arguments, ranks=ranks),
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | (env or {}),
        cwd=cwd,
        timeout=600,
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def scfg_json(*arguments, **settings):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(scfg(*arguments, "--json", **settings).stdout, parse_constant=refuse)
