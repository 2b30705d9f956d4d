import pytest
from commands import scfg


@pytest.mark.parametrize(
    ("command", "line"),
    [
        (("sample", "--count", 1), "да да"),
        (("next",), "да\t1"),
        (("ngrams", "-o", "-", "--overwrite"), "да да\t1\t0.5"),
        (("entropy",), "expected length  2"),
    ],
    ids=["sample", "next", "ngrams", "entropy"],
)
def test_a_start_symbol_and_an_encoding(command, line, tmp_path):
    (path := tmp_path / "g.pcfg").write_text("S -> X X [1]\nX -> 'да' 'да' [1]\n", encoding="koi8-r")
    assert line in scfg(command[0], path, *command[1:], "--start", "X", "--encoding", "koi8-r").stdout.splitlines()
