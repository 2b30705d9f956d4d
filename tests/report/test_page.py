import html
import re
from dataclasses import replace

import numpy as np
import pytest
from commands import scfg
from language_models import grammar, random_model
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, InputError, write_report


def words_of(path):
    """What the page says, without its marks."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text().partition("<body>")[2])).split())


@pytest.fixture
def report(tmp_path):
    def made(model, **arguments):
        write_report(model, tmp_path / "page.html", **arguments)
        return words_of(tmp_path / "page.html")

    return made


@pytest.mark.parametrize(
    ("kind", "family"),
    [("empty", "List of rules"), ("preterminals", "Dense grammar"), ("hmm", "Hidden Markov"), ("idlp", "ID/LP")],
)
def test_every_family(kind, family, report):
    model = random_model(kind, 0)[0]
    text = report(model, corpus=Corpus.from_sentences(["a " * 31, "a b", "c"]), title="Mine")
    assert text.startswith(f"Mine {family}")
    assert "Consistent: the" in text
    assert " ".join(" ".join(words) or "ε" for words in scfg_mpi.sample(model, 10, max_length=30)) in text
    assert re.search(r"first \d sentences of up to 31 tokens. NOPARSE marks", text)


def test_a_job_that_is_still_running(report, tmp_path):
    texts, corpus = [], scfg_mpi.read_corpus(DATA / "palindromes.txt")

    def look(progress):
        if progress.iteration == 3 and not texts:
            texts.append(report(scfg_mpi.load(tmp_path / "m.h5")))

    job = {"nonterminals": 2, "iterations": 4, "validation": corpus, "checkpoint_every": 0, "threads": 1}
    scfg_mpi.train(corpus, **job, output=tmp_path / "m.h5", progress=look)
    assert "still running , after 3 updates · 200 sentences" in texts[0]
    assert "held out" in texts[0]


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ("S S S 0.6; S a 0.4", ["Inconsistent: its sentences have total probability 0.666667"]),
        ("S S S 0.5; S a 0.5", ["the expected length of a sentence is infinite"]),
        ("S Noun Nuon 1; Noun a 1; Noun X 1; X X a 1; Y a 1", ["leads to Y", "derived from X", "Is Nuon a typing"]),
        (f"S {'a ' * 301} 1", ["There are none of up to 300 tokens"]),
    ],
    ids=["inconsistent", "critical", "mistyped", "long"],
)
def test_diagnostics(rules, said, report):
    text = report(grammar(rules))
    assert [part for part in said if part not in text] == []


def test_a_hundred_symbols_and_fifty_thousand_words(report, tmp_path):
    rng, (N, S, V) = np.random.default_rng(0), (30, 100, 50_000)
    A, B = rng.dirichlet(np.ones(S * S), N).reshape(N, S, S), np.zeros((S, V))
    B[rng.integers(N, S, 2 * V), np.tile(np.arange(V), 2)] = rng.random(2 * V)
    B[N:] /= B[N:].sum(axis=1, keepdims=True)
    names = {"symbols": tuple(f"X{i}" for i in range(S)), "terminals": tuple(f"word{m}" for m in range(V))}
    assert "60 of 50,000 terminals" in report(scfg_mpi.DenseGrammar(A=A, B=B, **names))
    assert (tmp_path / "page.html").stat().st_size < 5_000_000


def test_an_output_that_cannot_be_made(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_report(grammar("S a 1"), tmp_path / "absent" / "page.html")


def test_the_command(tmp_path):
    (page := tmp_path / "page.html").write_text("old")
    arguments = ("report", DATA / "english.pcfg", "-", "--start", "NP", "--lowercase", "-o", page)
    assert "exists" in scfg(*arguments, code=2).stderr
    scfg(*arguments, "--overwrite", stdin="The Fox\n")
    assert words_of(page).startswith("english.pcfg List of rules")
    assert "first 1 sentence of up to 30 tokens. NP Det The N Fox" in words_of(page)


def test_bits_per_token_leaves_out_the_sentences_with_no_parse(report, tmp_path):
    start = scfg_mpi.RuleGrammar.from_rules([("S", ["a"], 1), ("S", ["b"], 1)])
    scfg_mpi.train(Corpus.from_sentences(["a", "b", "a b a"]), grammar=start, output=tmp_path / "m.h5")
    assert "bits per token 1 " in report(scfg_mpi.load(tmp_path / "m.h5"))


def test_the_hosts_that_were_waited_for_are_listed_as_text(report):
    history = scfg_mpi.History((-1.0,), (0.1,), waiting_seconds={"a": 0.25, "<b>": 1.0})
    text = report(replace(grammar("S a 1"), history=history))
    assert "has waited 1.25 s: 1 s for host <b>, 0.25 s for host a." in text
