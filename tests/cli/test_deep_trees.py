"""No command recurses over a tree or a grammar."""

import math

import pytest
from commands import scfg, scfg_json

DEPTH = 2000
TREES = {
    "right": "(TOP " + "(S (A a) " * DEPTH + "(B b)" + ")" * (DEPTH + 1),
    "left": "(TOP " + "(S " * DEPTH + "(B b)" + " (A a))" * DEPTH + ")",
}


@pytest.mark.parametrize(
    ("side", "counting", "parsing"),
    [("right", [], []), ("left", ["--model", "idlp"], ["--decoder", "mbr", "--pretty"])],
)
def test_estimate_parse_and_eval(tmp_path, side, counting, parsing):
    (gold := tmp_path / "gold.mrg").write_text(TREES[side])
    scfg("estimate", gold, "-o", tmp_path / "model.h5", *counting)
    parsed = scfg("parse", tmp_path / "model.h5", gold, "--brackets", *parsing).stdout
    assert " ".join(parsed.split()) == TREES[side]
    assert scfg_json("eval", gold, "-", stdin=parsed)["f1"] == 100
    assert scfg_json("eval", gold, "--baseline", side)["unlabelled_f1"] == 100


def test_a_unary_chain_is_counted(tmp_path):
    tree = "(S " * DEPTH + "(A a)" + ")" * DEPTH
    scfg("estimate", "-", "-o", tmp_path / "grammar.pcfg", "--parents", 0, "--no-smoothing", stdin=tree)
    rules = scfg_json("show", tmp_path / "grammar.pcfg")["listed"]
    assert {"parent": "S", "children": ["S"], "probability": pytest.approx(1 - 1 / DEPTH)} in rules


def test_a_grammar_whose_one_tree_is_deep(tmp_path):
    lines = [*(f"N{i} -> N{i + 1}{' a' * (i % 100 == 0)}" for i in range(DEPTH)), f"N{DEPTH} -> b"]
    (grammar := tmp_path / "grammar.txt").write_text("\n".join(lines))
    scfg("convert", grammar, tmp_path / "normal.h5", "--cnf")
    assert scfg_json("show", grammar)["expected_length"] == pytest.approx(1 + DEPTH / 100)
    sentence = "b" + " a" * (DEPTH // 100)
    assert scfg("parse", grammar, "-", stdin=sentence).stdout.count("(") == DEPTH + 1
    assert scfg("parse", tmp_path / "normal.h5", "-", stdin=sentence).stdout.count("(") == 1 + 2 * DEPTH // 100


def test_a_list_of_rules_trains_on_a_deep_tree(tmp_path):
    (grammar := tmp_path / "grammar.txt").write_text("S -> a S | b")
    found = scfg_json("train", "-", "--grammar", grammar, "-o", tmp_path / "model.h5", stdin=TREES["right"])
    assert found["log_likelihood"] == pytest.approx(DEPTH * math.log(DEPTH / (DEPTH + 1)) - math.log(DEPTH + 1))
