import itertools
import re
from collections import Counter

import pytest
from commands import scfg
from enumeration import language
from language_models import KINDS, grammar, occurrences, random_model
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, limits, ngrams
from scfg_mpi.language import ngrams as counting

ALEXANDER = "S A B 1; A A B 0.4; A a 0.6; B b 1"


def counts_of(table):
    return {ngram: count for ngram, count, _ in table}


def counted(sentences, order):
    """From (tokens, weight) pairs."""
    counts = Counter()
    for tokens, weight in sentences:
        marked = ["<s>", *tokens, "</s>"]
        for k in range(1, order + 1):
            for at in range(len(marked) - k + 1):
                counts[" ".join(marked[at : at + k])] += weight
    return counts


def test_alexanders_example():
    table = ngrams(grammar(ALEXANDER))
    assert counts_of(table) == pytest.approx(
        {"<s>": 1, "a": 1, "b": 5 / 3, "</s>": 1, "<s> a": 1, "a b": 1, "b b": 2 / 3, "b </s>": 1}
    )
    asked = ("a b", "b b", "b </s>", "b a", "a b b", "c", "<s>", "b")
    assert [table.probability(ngram) for ngram in asked] == pytest.approx([1, 0.4, 0.6, 0, 0, 0, 0, 5 / 11])
    assert (len(table), table.order, repr(table)) == (8, 2, "NgramTable(4 1-grams, 4 2-grams)")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_orders_one_to_four_are_exact(kind, seed):
    model, rules = random_model(kind, seed)
    table = ngrams(model, 4)
    for order in range(1, 5):
        grams = list(itertools.product(["<s>", "a", "b", "</s>"], repeat=order))
        assert [table.count(" ".join(gram)) for gram in grams] == pytest.approx(occurrences(rules, grams), abs=1e-11)
    totals = Counter()
    for ngram, _, probability in table:
        totals[ngram.rpartition(" ")[0]] += probability
    assert list(totals.values()) == pytest.approx([1] * len(totals))


@pytest.mark.parametrize("kind", KINDS)
def test_counts_are_those_of_the_listed_sentences_and_the_little_beyond(kind):
    model, rules = random_model(kind, 3, growth=0.15)
    table, short = ngrams(model, 4), counted(language(rules, 7).items(), 4)
    beyond = sum(occurrences(rules, [(word,)])[0] - short[word] for word in ("a", "b", "<s>", "</s>"))
    assert beyond < 0.02
    for ngram in {*short, *counts_of(table)}:
        assert -1e-12 < table.count(ngram) - short[ngram] < beyond


def test_a_finite_language_to_an_order_past_its_longest_sentence():
    rules = [("S", ("A", "x", "A", "B"), 0.7), ("S", ("B",), 0.3), ("A", (), 0.4), ("A", ("B", "y"), 0.6)]
    rules += [("B", ("x",), 0.5), ("B", ("z",), 0.3), ("B", (), 0.2)]
    table = ngrams(scfg_mpi.RuleGrammar.from_rules(rules), 10)
    assert counts_of(table) == pytest.approx(counted(language(rules, 6).items(), 10))


def test_small_blocks_and_pruning_change_no_count(monkeypatch):
    model = scfg_mpi.load(DATA / "english.pcfg")
    whole = counts_of(ngrams(model, 4))
    monkeypatch.setattr(counting, "BLOCK", 64)
    kept = {ngram: count for ngram, count in whole.items() if count >= 0.0031 or " " not in ngram}
    assert len(kept) < len(whole) / 5
    assert counts_of(ngrams(model, 4, cutoff=0.0031)) == pytest.approx(kept)
    pruned = counts_of(ngrams(model, 3, max_entries=12))
    assert pruned == pytest.approx({ngram: whole[ngram] for ngram in pruned})
    bigrams = [sorted(count for ngram, count in t.items() if ngram.count(" ") == 1) for t in (pruned, whole)]
    assert bigrams[0] == pytest.approx(bigrams[1][-12:])
    assert 0 < sum(ngram.count(" ") == 2 for ngram in pruned) <= 12


def test_a_text_is_counted_with_its_weights():
    sentences, weights = [["a", "b", "a"], ["b"], ["a", "b"]], [1, 2, 0.5]
    corpus, whole = Corpus.from_sentences(sentences, weights=weights), counted(zip(sentences, weights, strict=True), 3)
    assert counts_of(ngrams(corpus=corpus, order=3)) == whole
    common = {ngram: count for ngram, count in whole.items() if count >= 0.4 * 3.5}
    assert counts_of(ngrams(corpus=corpus, order=3, cutoff=0.4)) == common
    assert {ngram for ngram in counts_of(ngrams(corpus=corpus, max_entries=1)) if " " in ngram} == {"b </s>"}


def test_a_text_takes_the_models_tokens():
    known = Corpus.from_sentences(["a a b", "a c"], lowercase=True, min_count=2)
    model = scfg_mpi.train(known, nonterminals=2, iterations=1, threads=1).grammar
    table = ngrams(model, corpus=Corpus.from_sentences(["A new word"]))
    assert counts_of(table) == counted([(["a", "<unk>", "<unk>"], 1)], 2)


@pytest.mark.parametrize("weight", [0, 0.25, 1])
def test_a_mixture_weighs_both_sentence_for_sentence(weight):
    table = ngrams(grammar(ALEXANDER), corpus=Corpus.from_sentences(["a c", "b b"]), weight=weight)
    assert table.count("<s>") == pytest.approx(2)
    assert table.count("b b") == pytest.approx(weight * 2 * 2 / 3 + (1 - weight))
    assert table.probability("a c") == pytest.approx((1 - weight) / (1 + weight))


def test_real_tokens_spelt_like_the_marks_are_renamed():
    expected = counted([(["_x3C_s>_", "_x3C_/s>", "_x3C_s>"], 1)], 2)
    for source in ({"model": grammar("S <s> </s> _x3C_s> 1")}, {"corpus": Corpus.from_sentences(["<s> </s> _x3C_s>"])}):
        with pytest.warns(InputWarning, match="to tell it from the sentence mark"):
            assert counts_of(ngrams(**source)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("S S S 0.6; S a 0.4", {}, "inconsistent.* 0.666667"),
        ("S a 0.75; S X 0.25; X X a 1", {}, "inconsistent.* 0.75"),
        ("S S S 0.5; S a 0.5", {}, "length is infinite"),
        ("S 1; X a 1", {}, "only the empty string"),
        (ALEXANDER, {"order": 0}, "--order"),
        (ALEXANDER, {"cutoff": float("nan")}, "--cutoff"),
        (ALEXANDER, {"max_entries": 0}, "--max-entries"),
        (ALEXANDER, {"weight": 0.5}, "--weight"),
        (ALEXANDER, {"weight": 2, "corpus": Corpus.from_sentences(["a"])}, "--weight"),
    ],
)
def test_refusals(text, arguments, message):
    with pytest.raises(InputError, match=message):
        ngrams(grammar(text), **arguments)


def test_a_table_too_large_is_refused_with_a_cutoff_that_fits(monkeypatch):
    words = [("W", (f"w{rank}",), 1 / rank) for rank in range(1, 2001)]
    model = scfg_mpi.RuleGrammar.from_rules([("S", ("W", "S"), 0.8), ("S", ("W",), 0.2), *words])
    monkeypatch.setattr(limits, "memory", lambda: 100_000_000)
    with pytest.raises(InputError, match=r"4,0\d\d,\d\d\d 2-grams needs") as refusal:
        ngrams(model, 3)
    cutoff = float(re.search(r"--cutoff (\S+) would fit", str(refusal.value))[1])
    assert ngrams(model, 3, cutoff=cutoff).count("w1 w1 w1") > 0


def test_the_command(tmp_path):
    (text := tmp_path / "text.txt").write_text("a b\na a\n")
    header, *rows = scfg("ngrams", DATA / "palindromes.pcfg", "--order", 3, "--cutoff", 0.25).stdout.splitlines()
    assert header == "ngram\tcount\tprobability"
    assert "<s> a\t0.5\t0.5" in rows
    assert "<s> a a\t0.35\t0.7" in rows
    assert not any(row.startswith("<s> a b") for row in rows)
    assert "a b\t1\t0.333333333333" in scfg("ngrams", text, "--corpus").stdout.splitlines()
    mixture = ("ngrams", DATA / "palindromes.pcfg", "--corpus", text, "--weight", 0.5, "-o", tmp_path / "out.tsv")
    scfg(*mixture, "--max-entries", 100)
    assert "<s> a\t1.5\t0.75" in (tmp_path / "out.tsv").read_text().splitlines()
    assert "exists" in scfg(*mixture, code=2).stderr
    assert "nothing to count" in scfg("ngrams", code=2).stderr
