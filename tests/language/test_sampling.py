from collections import Counter

import nltk
import pytest
from commands import scfg, scfg_json
from enumeration import language
from language_models import KINDS, grammar, random_model
from places import DATA
from scipy.stats import chisquare

import scfg_mpi
from scfg_mpi import InputError, InputWarning, sample, sample_trees
from scfg_mpi.language import sampling


def fit(drawn, exact):
    """The p-value, with all the rare outcomes as one."""
    counts = Counter(drawn)
    common = [outcome for outcome, p in exact.items() if p * counts.total() >= 10]
    seen, expected = [counts[c] for c in common], [exact[c] * counts.total() for c in common]
    if (rest := counts.total() - sum(expected)) > 1e-6:
        seen, expected = [*seen, counts.total() - sum(seen)], [*expected, rest]
    assert len(seen) > 3
    return chisquare(seen, expected).pvalue


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_samples_pass_a_chi_squared_test(kind, seed):
    model, rules = random_model(kind, seed)
    assert fit(map(tuple, sample(model, 30_000, seed=seed)), language(rules, 4)) > 0.001


def test_the_same_test_tells_two_grammars_apart():
    (model, _), (_, rules) = random_model("rules", 0, growth=0.65), random_model("rules", 0)
    assert fit(map(tuple, sample(model, 30_000)), language(rules, 4)) < 0.001


def test_a_skewed_lexicon():
    exact = {(f"w{rank}",): (rank % 7 + 1) ** -4.0 for rank in range(300)}
    exact = {word: weight / sum(exact.values()) for word, weight in exact.items()}
    model = scfg_mpi.RuleGrammar.from_rules([("S", word, p) for word, p in exact.items()])
    assert fit(map(tuple, sample(model, 100_000)), exact) > 0.001


def test_a_cap_rejects_whole_sentences_and_counts_them():
    short = language([("S", ("S", "S"), 0.6), ("S", ("a",), 0.4)], 6)
    total = sum(short.values())
    with pytest.warns(InputWarning, match="rejected .* within 6 tokens") as caught:
        drawn = list(map(tuple, sample(grammar("S S S 0.6; S a 0.4"), 20_000, max_length=6)))
    assert len(drawn) == 20_000
    assert fit(drawn, {sentence: p / total for sentence, p in short.items()}) > 0.001
    rejected = int(str(caught[0].message).split()[1].replace(",", ""))
    assert rejected == pytest.approx(20_000 * (1 / total - 1), rel=0.04)


def test_a_seed_fixes_the_sample_and_its_trees():
    model = random_model("empty", 2)[0]
    many = list(sample(model, 200, seed=5))
    assert many[:40] == list(sample(model, 40, seed=5)) != list(sample(model, 40, seed=6))
    assert [list(tree.words) for tree in sample_trees(model, 200, seed=5)] == many
    assert list(sample(model, 0)) == []


def test_trees_use_the_users_own_rules():
    text = (DATA / "english.pcfg").read_text()
    allowed = {(rule.lhs(), rule.rhs()) for rule in nltk.PCFG.fromstring(text).productions()}
    trees = [nltk.Tree.fromstring(str(tree)) for tree in sample_trees(scfg_mpi.load(DATA / "english.pcfg"), 200)]
    assert {(rule.lhs(), rule.rhs()) for tree in trees for rule in tree.productions()} == allowed


def test_a_tree_deeper_than_pythons_stack():
    model = grammar(";".join([*(f"X{i} a X{i + 1} 1" for i in range(1200)), "X1200 a 1"]))
    (tree,) = sample_trees(model, 1, max_length=2000)
    assert str(tree).count("(") == len(tree.words) == 1201


def test_grammars_that_hardly_end_are_refused(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_NODES_WITHOUT_A_SENTENCE", 200_000)
    for text in ("S S S 1e9; S a 1", "S S S 1e9; S 1; S a 1e-9"):
        with pytest.raises(InputError, match=r"none of .* samples ended within 20 tokens"):
            list(sample(grammar(text), max_length=20))
    with pytest.raises(InputError, match="shortest sentence has 3 tokens"):
        sample(grammar("S a a a 1"), max_length=2)


@pytest.mark.parametrize("arguments", [{"count": -1}, {"seed": -1}, {"max_length": 0}], ids=str)
def test_bad_numbers_are_refused_at_once(arguments):
    with pytest.raises(InputError, match="cannot be"):
        sample(grammar("S a 1"), **arguments)


@pytest.mark.parametrize(("flags", "format"), [((), "text"), (("--trees",), "trees"), (("--brackets",), "brackets")])
def test_train_reads_back_what_the_command_prints(flags, format, tmp_path):
    path = tmp_path / "sums.pcfg"
    path.write_text("E -> E '+' E [0.2] | '(' E ')' [0.4] | '<s>' [0.3] | 'f' O [0.1]\nO -> '#' [0.5] | [0.5]\n")
    printed = scfg("sample", path, "-n", 40, "--seed", 3, "--max-length", 50, *flags).stdout
    found = scfg_json("train", "-", "--grammar", path, "-o", tmp_path / "m.h5", "--iterations", 1, stdin=printed)
    tokens = sum(map(len, sample(scfg_mpi.load(path), 40, seed=3, max_length=50)))
    assert [found[key] for key in ("format", "sentences", "tokens", "unparsed")] == [format, 40, tokens, 0]


def test_the_example_corpus_is_the_sample_that_it_says():
    printed = scfg("sample", DATA / "palindromes.pcfg", "-n", 200, "--seed", 1).stdout
    assert printed == (DATA / "palindromes.txt").read_text()
    assert "exclude" in scfg("sample", DATA / "palindromes.pcfg", "--trees", "--brackets", code=2).stderr
