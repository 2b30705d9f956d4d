"""The page as a local file in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, RuleGrammar, write_report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
ODD = ["<script>", "</script><script>alert(1)", "$\\frac{$", "$x$", "<img/src=x>", "&amp;", "{{7*7}}", "\"'-->", "語é"]
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium is installed")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@contextmanager
def opened(browser, path, **settings):
    """Fails on any script error, message, dialog, or request but for the page itself."""
    page, faults = browser.new_page(offline=True, **settings), []
    for event in ("pageerror", "console"):
        page.on(event, lambda fault: faults.append(str(fault)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.startswith(("data:", path.as_uri())) or faults.append(sent.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert faults == []


def names(page):
    return page.locator("article b").all_inner_texts()


def test_the_filter(browser, tmp_path):
    english = [tuple(rule) for rule in scfg_mpi.load(DATA / "english.pcfg").rules()]
    write_report(RuleGrammar.from_rules(english + [(f"Z{n}", ["z"], 1) for n in range(20)]), tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        assert (len(names(page)), page.inner_text("#shown")) == (18, "18 of 31")
        page.click("#more")
        assert (len(names(page)), page.is_visible("#more")) == (31, False)
        page.fill("#filter", "PP")
        assert (names(page), page.inner_text("#shown")) == (["PP", "NP", "VP"], "3 of 3 that match")
        for query, found in (("lantern", ["N"]), ("z19", ["Z19"]), ("Lantern", []), ("[(", [])):
            page.fill("#filter", query)
            assert names(page) == found
        page.fill("#filter", "")
        assert names(page)[0] == "S"


def test_tokens_and_symbols_show_as_typed(browser, tmp_path):
    rules = [("$S^{$", ["<b>", "<b>"], 1), *(("<b>", [word], 1) for word in ODD[:5])]
    rules += [("<b>", ["</svg>"], 1), *(("</svg>", [word], 1) for word in ODD[5:])]
    corpus = Corpus.from_sentences([[*ODD, ODD[0]][at : at + 2] for at in range(0, len(ODD), 2)])
    write_report(RuleGrammar.from_rules(rules), tmp_path / "page.html", corpus=corpus, title="</title><i>")
    with opened(browser, tmp_path / "page.html") as page:
        assert page.title() == page.inner_text("h1") == "</title><i>"
        assert names(page) == ["$S^{$", "<b>", "</svg>"]
        assert set(page.locator("article i").all_inner_texts()) == set(ODD)
        for section in ("#matrices", "#parses"):
            assert set(page.locator(f"{section} text").all_text_contents()) >= {*ODD, *names(page)}
        assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
        page.fill("#filter", "$\\frac{$")
        assert set(names(page)) - {"$S^{$"} == {"<b>"}  # the start's phrases may hold it too


def test_a_searchs_page_fits_a_narrow_screen(browser, tmp_path):
    corpus = scfg_mpi.read_corpus(DATA / "palindromes.txt")
    model = scfg_mpi.train(corpus, nonterminals=3, restarts=2, iterations=5, threads=1).grammar
    write_report(model, tmp_path / "page.html", corpus=corpus)
    with opened(browser, tmp_path / "page.html", viewport={"width": 400, "height": 800}) as page:
        page.click("summary")
        assert page.locator("details td:first-child").all_inner_texts() == [e["step"] for e in model.history.search]
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        links = page.locator("nav a").evaluate_all("links => links.map(link => link.hash)")
        assert [page.locator(link).count() for link in links] == [1] * 6
