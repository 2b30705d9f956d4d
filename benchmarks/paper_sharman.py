"""The experiment of Sharman, Jelinek and Mercer (1990): an ID/LP grammar and its lexicon, each adapted or not."""

from __future__ import annotations

from collections.abc import Iterator

from accuracy import adaptation_scores

TABLE = {  # the grammar's and the lexicon's treebank: percentages of right tags, and of right or similar parses
    ("wsj", "wsj"): ("Nothing adapted", 80, 60),
    ("wsj", "craft"): ("Lexicon adapted", 96, 76),
    ("craft", "wsj"): ("Grammar adapted", 80, 76),
    ("craft", "craft"): ("Both adapted", 95, 88),
}


def rows() -> Iterator[tuple[str, str, str, str]]:
    found = adaptation_scores()
    remark = "other data: from the WSJ to biomedical articles (CRAFT)"
    for sources, (what, tags, _) in TABLE.items():
        yield f"{what}: tags right", str(tags), f"{found[sources].tagging_accuracy:.1f}", remark
        remark = ""
    remark = "another measure: theirs is the share of 42 parses judged right or similar, ours is labelled F1"
    for sources, (what, _, parses) in TABLE.items():
        yield f"{what}: parses", str(parses), f"{found[sources].f1:.1f}", remark
        remark = ""
