"""The group of commands, and how a process and its errors end."""

from __future__ import annotations

import io
import os
import signal
import socket
import sys
import time
import traceback
import warnings
from itertools import takewhile
from typing import Any

import click
import cloup

from scfg_mpi.cli import (
    combine,
    convert,
    doctor,
    entropy,
    estimate,
    evaluate,
    fold,
    next_words,
    ngrams,
    parse,
    report,
    sample,
    score,
    show,
    train,
)
from scfg_mpi.cluster import launcher, signals
from scfg_mpi.errors import BusyError, InputError, InputWarning
from scfg_mpi.version import __version__

SECTIONS = {
    "Learn a grammar": (train, estimate, combine),
    "Look at one": (show, report, convert),
    "Use one": (score, parse, fold, evaluate, sample, entropy, ngrams, next_words),
    "Check the machine": (doctor,),
}
DISTRIBUTED = ("train", "score", "parse", "fold", "doctor")  # the commands that share their work among ranks


@cloup.group(
    sections=[cloup.Section(title, [module.command for module in modules]) for title, modules in SECTIONS.items()],
    context_settings=cloup.Context.settings(help_option_names=["-h", "--help"], max_content_width=110),
    epilog="\b\nExample:\n  scfg train corpus.txt -o model.h5\n"
    "  mpiexec -n 64 scfg train corpus.txt -o model.h5 --resume",
)
@click.version_option(__version__, prog_name="scfg-mpi")
def scfg() -> None:
    """Learn stochastic context-free grammars, on a laptop or a cluster."""


def run(arguments: list[str]) -> int:
    """Run a command. Under a launcher only the root does, and exits with its code; the other ranks serve it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    launch = launcher.launched()
    _show_warnings(launch.rank if launch.offers_mpi else 0)
    if launch.processes == 1:
        return _command(arguments, None)
    if not _needs_ranks(arguments):  # the tasks of an srun with no MPI may each be running a different command
        return 0 if launch.rank and launch.offers_mpi else _command(arguments, None)
    if launch.rank:
        signals.listen(signal.SIGINT)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from scfg_mpi.engine.engine import Engine  # NumPy reads that variable as it loads

    try:
        with launcher.all_must_come():
            engine = Engine(launcher.world())
    except InputError as error:
        if not _reports(launch, error):
            time.sleep(2)  # a launcher may kill the rank that has the message as soon as another fails
            return 2
        return _fail(error, 2)
    return launcher.leave(engine.lead(lambda _: _command(arguments, engine)) or 0)


def _needs_ranks(arguments: list[str]) -> bool:
    words = list(takewhile(lambda word: word != "--", arguments))
    return bool(words) and words[0] in DISTRIBUTED and not {"-h", "--help"} & set(words)


def _reports(launch: launcher.Launch, error: InputError) -> bool:
    """Whether this is the one process, of all that failed to join, that says why."""
    if isinstance(error, launcher.NoLibraryError):
        return launch.rank_on_host == 0
    root_may_think_itself_alone = launch.processes is None and launch.ranks_on_host == 1
    return launch.rank == 0 or (launch.rank == 1 and root_may_think_itself_alone)


def _command(arguments: list[str], engine: Any) -> int:
    try:
        code = scfg.main(arguments, "scfg", standalone_mode=False, obj=engine)
        sys.stdout.flush()
        return code or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        return _fail(
            f"{error.format_message().rstrip('.')}; see `{error.ctx.command_path if error.ctx else 'scfg'} --help`", 2
        )
    except BusyError as error:  # not the user's fault, so a relaunch should try again
        return _fail(error, 1)
    except InputError as error:
        return _fail(error, 2)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 1)
    except (BrokenPipeError, SystemExit):  # click exits when the reader of the output has gone
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 1
    except MemoryError:
        return _fail("out of memory; use fewer symbols, a --max-length or a larger machine", 1)
    except (OSError, ArithmeticError) as error:
        return _fail(error, 1)
    except Exception as error:
        traceback.print_exc()
        return _fail(f"rank 0 on {socket.gethostname()}: {type(error).__name__}: {error}", 1)


def _fail(message: object, code: int) -> int:
    print(f"scfg: error: {message}", file=sys.stderr, flush=True)
    return code


def _show_warnings(rank: int) -> None:
    seen = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in seen and (rank == 0 or category is not InputWarning):
            seen.add(str(message))
            print(f"scfg: warning: {message}", file=sys.stderr, flush=True)

    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = show
