import csv
import io
import math

import numpy as np
import pytest
from commands import scfg, scfg_json
from enumeration import expected_counts, probability, strings
from language_models import KINDS, grammar, random_model
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, score

PALINDROMES = DATA / "palindromes.pcfg"


def table(*arguments, **settings):
    printed = scfg("score", *arguments, **settings).stdout
    return list(csv.DictReader(io.StringIO(printed), delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize("kind", KINDS)
def test_every_family_against_enumeration(kind):
    model, rules = random_model(kind, 0)
    sentences = [s for s in strings("ab", 3) if probability(rules, s)]
    weights, exact = np.arange(len(sentences)) + 0.5, np.log([probability(rules, s) for s in sentences])
    found = score(model, Corpus.from_sentences(sentences, weights=weights), threads=1)
    tokens = weights @ list(map(len, sentences))
    assert found.log_probabilities == pytest.approx(exact)
    assert (found.log_likelihood, found.sentences, found.tokens) == pytest.approx(
        (weights @ exact, sum(weights), tokens)
    )
    assert found.perplexity == pytest.approx(math.exp(-weights @ exact / tokens)) == 2**found.bits_per_token


def test_expected_counts_feed_an_m_step():
    model, rules = random_model("dense", 0)
    corpus = Corpus.from_sentences(["a b b"], weights=[2], brackets=[[(0, 2)]])
    for arguments, brackets in (({}, [(0, 2)]), ({"brackets": False}, [])):
        found = scfg_mpi.expected_counts(model, corpus, threads=1, **arguments)
        exact = 2 * expected_counts(rules, "abb", brackets)
        assert found.counts == pytest.approx(exact)
        assert found.log_likelihood == pytest.approx(2 * math.log(probability(rules, "abb", brackets)))
        assert (found.A.shape, found.A.sum(), *found.B.sum(axis=0)) == ((3, 3, 3), *map(pytest.approx, (4, 2, 4)))
    assert score(model.reestimated(found.counts), corpus).log_likelihood > found.log_likelihood


def test_counts_of_a_rule_list_leave_out_what_it_cannot_parse():
    with pytest.warns(InputWarning, match="1 unparsed sentence of 2"):
        found = scfg_mpi.expected_counts(grammar("S a S 0.5; S a 0.5"), Corpus.from_sentences(["a a a", "a b"]))
    assert (found.counts.tolist(), found.unparsed) == (pytest.approx([2, 1]), 1)
    with pytest.raises(AttributeError, match="only a dense grammar"):
        _ = found.A


def test_a_perplexity_past_the_greatest_float():
    found = score(grammar("S X 1e-200; S b 1; X a 1e-200; X b 1"), Corpus.from_sentences(["a"]))
    assert (found.bits_per_token, found.perplexity) == (pytest.approx(400 * math.log2(10)), math.inf)


def test_threads_must_be_some():
    for function in (score, scfg_mpi.surprisals):
        with pytest.raises(InputError, match="--threads"):
            function(grammar("S a 1"), Corpus.from_sentences(["a"]), threads=0)


def test_the_summary_counts_and_names_what_has_no_probability():
    text = "a b b a\na b\na c c a\na a\n" + "b " * 10
    done = scfg("score", PALINDROMES, "-", "--max-length", 9, stdin=text)
    assert "2 unparsed sentences of 4" in done.stderr
    assert ":2: 'a b'" in done.stderr
    assert "lacks 1 token: 'c'" in done.stderr
    assert done.stdout.splitlines()[0].split() == ["log-likelihood", f"{math.log(0.06 * 0.2):.6g}"]
    assert scfg_json("score", PALINDROMES, "-", "--max-length", 9, "--threads", 2, stdin=text) == {
        "log_likelihood": pytest.approx(math.log(0.06 * 0.2)),
        "bits_per_token": pytest.approx(-math.log2(0.06 * 0.2) / 6),
        "perplexity": pytest.approx((0.06 * 0.2) ** (-1 / 6)),
        "sentences": 2,
        "tokens": 6,
        "unparsed": 2,
        "skipped": 1,
        "format": "text",
        "unknown_words": ["c"],
    }


def test_nothing_parsed_is_no_likelihood():
    found = scfg_json("score", PALINDROMES, "-", stdin="a b\n")
    assert [found[key] for key in ("log_likelihood", "bits_per_token", "perplexity", "unparsed")] == [None] * 3 + [1]


def test_brackets_count_only_when_asked_for(tmp_path):
    (path := tmp_path / "g.pcfg").write_text("T -> 'b' [1]\nS -> S S [0.25] | 'a' [0.75]\n")
    for flags, trees in (((), 2), (("--no-brackets",), 2), (("--brackets",), 1)):
        found = scfg_json("score", path, "-", "--start", "S", *flags, stdin="( ( a a ) a )\n")
        assert found["log_likelihood"] == pytest.approx(math.log(trees * 0.25**2 * 0.75**3))


def test_a_model_makes_tokens_as_it_did_in_training(tmp_path):
    trees = scfg_mpi.read_trees(DATA / "english.trees")
    scfg_mpi.save(scfg_mpi.estimate(trees, tokens="tags", lowercase=True), tmp_path / "m.h5")
    (tree,) = table(tmp_path / "m.h5", "-", "--per-sentence", stdin="(S (NP (Name Eve)) (VP (Vi runs)))\n")
    assert [tree] == table(tmp_path / "m.h5", "-", "--per-sentence", stdin="NAME VI\n")
    assert (tree["text"], math.isfinite(float(tree["log_probability"]))) == ("name vi", True)


def test_per_sentence_keeps_the_inputs_numbers():
    rows = table(PALINDROMES, "-", "--per-sentence", "--max-length", 4, stdin="a a a a a a\na b b a\na b\n")
    assert [(row["sentence"], row["tokens"], row["text"]) for row in rows] == [("2", "4", "a b b a"), ("3", "2", "a b")]
    assert [float(row["log_probability"]) for row in rows] == pytest.approx([math.log(0.06), -math.inf])


def test_per_token_has_the_end_and_stops_at_an_impossible_word(tmp_path):
    (path := tmp_path / "g.pcfg").write_text("S -> A 'b' [1]\nA -> A 'b' [0.4] | 'a' [0.6]\n")
    rows = table(path, "-", "--per-token", stdin="a b b\na a b\n")
    assert [(row["sentence"], row["position"], row["token"]) for row in rows[2:5]] == [
        ("1", "3", "b"),
        ("1", "4", "</s>"),
        ("2", "1", "a"),
    ]
    exact = np.array([1, 1, 0.4, 0.6])
    assert [float(row["surprisal"]) for row in rows[:4]] == pytest.approx(-np.log2(exact))
    assert [float(row["log_probability"]) for row in rows[:4]] == pytest.approx(np.log(exact))
    assert [row["surprisal"] for row in rows[5:]] == ["inf", "", ""]


@pytest.mark.parametrize(
    "flags", [("--json", "--per-token"), ("--per-sentence", "--per-token"), ("--per-token", "--brackets")]
)
def test_options_that_exclude_each_other(flags):
    done = scfg("score", PALINDROMES, DATA / "palindromes.txt", *flags, code=2)
    assert not done.stdout
    assert all(flag in done.stderr for flag in flags)
