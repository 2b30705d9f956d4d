"""launch/demo, with this environment in place of the one that it would install."""

import re
import shutil

from commands import BIN
from jobs import finished
from places import DATA, ROOT


def test_the_demo_fits_on_a_screen_and_ends_with_the_true_rules_and_a_tree(tmp_path):
    (tmp_path / "launch").mkdir()
    shutil.copy(ROOT / "launch/demo", tmp_path / "launch")
    (tmp_path / "launch/install").symlink_to(shutil.which("true"))
    (tmp_path / ".venv").symlink_to(BIN.parent)
    (tmp_path / "data").symlink_to(DATA)
    code, screen = finished([tmp_path / "launch/demo"])
    assert code == 0, screen
    assert len(screen.splitlines()) <= 20

    rows = re.findall(r"^(.*) \[(.*)\] +(.*) \[(.*)\]$", screen, re.MULTILINE)
    assert len(rows) == 8
    for true_rule, true_probability, learnt_rule, learnt_probability in rows:
        assert sorted(learnt_rule.split()) == sorted(true_rule.split())
        assert abs(float(learnt_probability) - float(true_probability)) < 0.06  # three standard errors of 571 uses
    assert re.findall(r"\((\w) (\w)\)", screen.splitlines()[-1]) == [("A", "a"), ("B", "b"), ("B", "b"), ("A", "a")]
