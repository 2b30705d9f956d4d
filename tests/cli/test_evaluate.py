import pytest
from commands import scfg, scfg_json
from places import DATA

TREES = DATA / "english.trees"


def test_standard_input_another_encoding_and_a_length(tmp_path):
    (tmp_path / "gold").write_text("(S (N Яна) (V спит))\n(S (N a) (V b) (N c))\n", "koi8-r")
    (tmp_path / "test").write_text("(X (N Яна) (N спит))\n", "koi8-r")
    found = scfg_json("eval", tmp_path / "gold", tmp_path / "test", "--encoding", "koi8-r", "--max-length", 2)
    assert (found["sentences"], found["f1"], found["tagging_accuracy"], found["unlabelled_f1"]) == (1, 0, 50, None)
    assert scfg_json("eval", TREES, "-", stdin=TREES.read_text())["exact_match"] == 100


def test_every_tree_that_does_not_line_up_is_listed():
    lines = TREES.read_text().splitlines()
    wrong = [number for number, line in enumerate(lines, 1) if "Ada" in line]
    found = scfg_json("eval", TREES, "-", stdin="\n".join(lines).replace("Ada", "Eve"))
    assert (found["errors"], found["skipped"], found["valid"]) == (len(wrong), 0, 200 - len(wrong))
    assert [int(problem.split(" (gold")[0].rpartition(":")[2]) for problem in found["mismatched"]] == wrong
    assert (found["cutoff"], found["short"]["errors"]) == (40, len(wrong))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "either TEST or --baseline"),
        ([TREES, "--json", "--per-sentence"], "exclude each other"),
        ([TREES, "--params", TREES], "english.trees:1: expected a keyword"),
    ],
)
def test_bad_input(options, message):
    done = scfg("eval", TREES, *options, code=2)
    assert message in done.stderr and not done.stdout
