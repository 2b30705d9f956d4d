"""The manual's examples run and print what it shows, and every link leads somewhere."""

import re
import subprocess
import sys

import pytest
from manual import EXAMPLE, Example, run
from places import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_print_what_the_page_shows(page, tmp_path):
    examples = list(run(page, tmp_path))
    assert any(example.shown for example in examples), "a page with examples should show some output"
    for example in examples:
        assert example.agrees(), f"{example.code}printed\n{example.stdout[:3000]}{example.stderr[-1000:]}"


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("bits  4.717181\ntime  9 s\nX1 -> a\n", True),
        ("scfg: warning: 2 left out\n...\nX1 -> a\n", True),
        ("bits  4.72\n...\n", False),
        ("...\nX2 -> a\n", False),
        ("bits  4.71718\nX1 -> a\n", False),
        ("scfg: warning: 3 left out\n...\n", False),
        ("", False),
    ],
)
def test_the_comparison_tells_right_output_from_wrong(shown, agrees):
    example = Example("", shown, (0, 0), "bits  4.71718\ntime  0.1 s\nX1 -> a\n", "scfg: warning: 2 left out\n")
    assert example.agrees() == agrees


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_is_current():
    written = subprocess.check_output([sys.executable, ROOT / "docs/reference.py"], encoding="utf-8")
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == written, "see docs/reference.py"
