"""What this machine can hold, read from control groups as the Linux kernel's documentation lays them out."""

import math

import pytest

from scfg_mpi import limits


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    """Puts this process in the groups of `membership`, on a machine of 64 cores."""

    def make(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(limits, "core_numbers", lambda: list(range(64)))
    return make


@pytest.mark.parametrize(
    ("membership", "files", "quota", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 0.1, 1),
        ("0::/", {"cpu.max": "max 100000"}, math.inf, 64),
        ("0::/job/step", {"job/cpu.max": "200000 50000", "job/step/cpu.max": "800000 100000"}, 4, 4),
        ("0::/job", {"job/cpu.max": "9900000 100000"}, 99, 64),
        ("3:cpu,cpuacct:/docker/1", {"cpu,cpuacct/cpu.cfs_quota_us": 300, "cpu,cpuacct/cpu.cfs_period_us": 100}, 3, 3),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, math.inf, 64),
    ],
)
def test_the_cores_obey_a_quota(control_groups, membership, files, quota, cores):
    control_groups(membership, files)
    assert (limits.cpu_quota(), limits.cores()) == (quota, cores)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": 1000, "job/step/memory.max": "max"}),
        ("4:memory:/job\n1:cpu:/", {"memory/job/memory.limit_in_bytes": 1000, "memory/memory.limit_in_bytes": 2**63}),
    ],
)
def test_the_memory_obeys_the_tightest_group(control_groups, membership, files):
    control_groups(membership, files)
    assert limits.memory() == limits.shared_memory() == 1000
