import time

import numpy as np
import pytest

from scfg_mpi.engine.protocol import Report
from scfg_mpi.engine.timing import Timing


def test_waiting_is_charged_to_the_last_rank_and_between_runs_to_the_root(monkeypatch):
    timing, work = Timing(["root", "slow", "quick", "quick"]), np.ones(7)
    reports = {2: Report(2, [0, 1], False), 3: Report(2, [2, 3], False), 0: Report(2, [4, 5], False)}
    reports[1] = Report(4, [6], False)
    for began in (100, 108):
        monkeypatch.setattr(time, "monotonic", lambda began=began: began + 4)
        timing.record(began, reports, work)
    # Three of four ranks wait 2 s in each run for the slow one, and 4 s between the runs for the root.
    assert timing.waiting_seconds == pytest.approx({"slow": 2 * 1.5, "root": 3})
    assert timing.rank_seconds == (2, 4, 2, 2)
    assert timing.speeds.tolist() == [1, 0.25, 1, 1]


@pytest.mark.parametrize("report", [Report(0.001, [1], False), Report(2, [], False)])
def test_a_rank_that_did_next_to_nothing_says_nothing_of_its_speed(report):
    timing = Timing(["a", "b"])
    timing.record(time.monotonic(), {0: Report(2, [0], False), 1: report}, np.ones(2))
    assert timing.speeds.tolist() == [1, 1]


def test_one_rank_never_waits():
    timing = Timing(["a"])
    timing.record(time.monotonic() - 5, {0: Report(2, [0], False)}, np.ones(1))
    assert (timing.waiting_seconds, timing.rank_seconds) == ({}, (2,))
