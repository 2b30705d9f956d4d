"""An installation that lacks some of its compiled modules falls back on the others."""

import subprocess
import sys

import pytest

from scfg_mpi.chart import native

NATIVE = native.available()[:-1]
pytestmark = pytest.mark.skipif(len(NATIVE) < 2, reason="needs kernels for two instruction sets")


def run(prelude, *arguments, cwd=None):
    script = f"import sys; {prelude}; from scfg_mpi.__main__ import main; main()"
    return subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True, cwd=cwd)


@pytest.mark.parametrize(("missing", "used"), [(NATIVE[:-1], "baseline"), (NATIVE, "reference")])
def test_training_goes_on_without_the_faster_modules(tmp_path, missing, used):
    hidden = {f"{native.__name__}._dense_{name}": None for name in missing}  # None makes Python find no such module
    (tmp_path / "corpus").write_text("a b\na a b\n")
    done = run(f"sys.modules.update({hidden})", "train", "corpus", "--iterations=1", "-o", "m.h5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert f"{used} kernel" in done.stdout


def test_each_kernel_falls_back_by_itself(monkeypatch):
    monkeypatch.setitem(sys.modules, f"{native.__name__}._other_baseline", baseline := object())
    with pytest.warns(UserWarning, match="the slower one for baseline"):
        assert native.vector_module("other", NATIVE[0]) is baseline


def test_a_kernel_with_no_build_names_the_remedy():
    with pytest.raises(ValueError, match="reinstall scfg-mpi, or set SCFG_KERNEL=reference"):
        native.vector_module("absent", NATIVE[0])
