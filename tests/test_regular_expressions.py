"""Python 3.11.0 to 3.11.4 match possessive quantifiers and atomic groups wrongly, and Debian 12 ships 3.11.2."""

import ast
import re
from pathlib import Path

import pytest

import scfg_mpi

ESCAPE_OR_CLASS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]")
POSSESSIVE = re.compile(r"(?<=[^\s(|])[*+?]\+|\{[\d,]+\}\+|\(\?>")


def is_possessive(pattern):
    return bool(POSSESSIVE.search(ESCAPE_OR_CLASS.sub("x", pattern).replace("C++", "")))


@pytest.mark.parametrize("pattern", [r"\s*+", r"[a-z]++", r"(a|b)?+", r"a{1,3}+", r"(?>a)"])
def test_the_check_finds_each_kind(pattern):
    assert is_possessive(pattern)
    assert not is_possessive(rf"[*+?]\++{re.escape(pattern)}")


def test_no_string_in_the_package_has_one():
    found = [
        f"{path.name}:{node.lineno}"
        for path in Path(scfg_mpi.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and is_possessive(node.value)
    ]
    assert not found
