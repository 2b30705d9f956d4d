import pytest
from hypothesis import HealthCheck, settings
from places import SHARED

from scfg_mpi.chart import native

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real corpora and grammars."""
    if not SHARED.is_dir():
        pytest.skip(f"no real data at {SHARED}; set SCFG_DATA to a folder of it")
    return SHARED


@pytest.fixture(params=native.available())
def kernel(request, monkeypatch):
    """Each kernel that this processor can run, the NumPy reference included."""
    monkeypatch.setenv("SCFG_KERNEL", request.param)
    return request.param


@pytest.fixture(params=sorted({native.available()[0], native.REFERENCE}))
def engine(request, monkeypatch):
    """The default kernel and the reference, for code that has one native form."""
    monkeypatch.setenv("SCFG_KERNEL", request.param)
    return request.param


def pytest_collection_modifyitems(items):
    """Each file goes to one process, so the slowest begins first. Last, it would leave the other cores idle."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")
