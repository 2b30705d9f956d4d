"""The `scfg` command."""

import signal
import sys

from scfg_mpi.cluster import signals


def main() -> None:
    if sys.argv[1:2] == ["train"]:  # before the slow imports, since a scheduler's warning may come at any time
        signals.listen(signal.SIGUSR1, signal.SIGTERM)
    from scfg_mpi.cli.main import run

    sys.exit(run(sys.argv[1:]))


if __name__ == "__main__":
    main()
