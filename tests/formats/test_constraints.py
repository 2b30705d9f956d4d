import pytest
from reading import refused, saved

from scfg_mpi import Terminal
from scfg_mpi.formats.constraints import read_constraints


@pytest.mark.parametrize(
    "text",
    [
        "forbid S -> A B | *\nfix A -> 'a' 0.5\nown b '#'\n",
        "# mine\nForbid\xa0S → A B | *  # never\n\nfix A –> ‘a’ (0,5)\nown “b” “#”",
        'forbid S->A B\nforbid S --> *\nfix A -> "a" [1/2]\nown b\nown "#"\n',
    ],
)
def test_spellings(tmp_path, text):
    lines = read_constraints(saved(tmp_path, text))
    expected = [("S", ("A", "B"), 0), ("S", ("*",), 0), ("A", ("a",), 0.5), (None, ("b",), 1), (None, ("#",), 1)]
    assert [line[1:] for line in lines] == expected
    assert [isinstance(line.children[0], Terminal) for line in lines] == [False, False, True, True, True]


@pytest.mark.parametrize(
    "line", ["ban S -> A B", "forbid S A B", "own", "fix S -> A B", "fix S ->", "fix S -> a 1.5", "fix S -> a -1"]
)
def test_faults(tmp_path, line):
    with refused("input:2: "):
        read_constraints(saved(tmp_path, f"own a\n{line}\n"))


def test_an_empty_file(tmp_path):
    with refused("holds no constraint"):
        read_constraints(saved(tmp_path, "# later\n"))
