import pytest
from training_cases import ENGLISH, PALINDROMES, events, palindrome_share, palindromes, train

import scfg_mpi
from scfg_mpi import Corpus


def test_restarts_keep_the_best_and_record_every_start():
    corpus, source = palindromes("ab")
    result, single = train(corpus, nonterminals=5, restarts=8, seed=2), train(corpus, nonterminals=5, seed=2)
    steps = events(result)
    assert list(steps) == [f"start/{number}" for number in range(1, 9)]
    assert steps["start/1"]["log_likelihood"] == single.log_likelihood
    assert result.log_likelihood == pytest.approx(max(step["log_likelihood"] for step in steps.values()), rel=1e-8)
    assert result.log_likelihood > source and palindrome_share(result.grammar) > 0.99
    assert result.updates == sum(step["iterations"] for step in steps.values())
    assert "dropped" in [step["event"] for step in steps.values()]


def test_without_a_tolerance_no_start_is_dropped():
    result = train(PALINDROMES, nonterminals=5, restarts=3, tolerance=0, iterations=60)
    assert (result.updates, result.iterations) == (180, 60)


def test_with_validation_the_start_that_is_best_held_out_wins():
    few, others = (Corpus.from_sentences(list(ENGLISH)[part]) for part in (slice(40), slice(40, None)))
    seen = []
    result = train(few, nonterminals=8, restarts=4, validation=others, iterations=40, progress=seen.append)
    ends = [update.held_out_bits_per_token for update in seen if update.event]
    assert len(set(ends)) == 4 and scfg_mpi.score(result.grammar, others).bits_per_token == pytest.approx(min(ends))


@pytest.mark.parametrize("seed", range(2))
def test_minimize_finds_the_grammar_that_plain_em_misses(seed):
    corpus, source = palindromes("abc")
    plain, result = (train(corpus, nonterminals=7, seed=seed, minimize=minimize) for minimize in (False, True))
    assert result.log_likelihood > source > plain.log_likelihood
    assert result.grammar.A.shape == (7, 7, 7) and palindrome_share(result.grammar) > 0.99
    steps = events(result)
    assert steps["start/1/em"]["log_likelihood"] == plain.log_likelihood
    assert steps["start/1/minimize/1"]["event"].startswith("split into 14 symbols and merged back")


@pytest.mark.parametrize(
    "options",
    [
        {"nonterminals": 1},
        {"nonterminals": 1, "preterminals": 1},
        {"nonterminals": 3, "preterminals": 3},
        {"nonterminals": 3, "init": "hmm"},
        {"nonterminals": 3, "init": "uniform"},
        {"nonterminals": 3, "precision": "single"},
    ],
)
def test_minimize_keeps_the_shape_and_is_never_worse(options):
    plain, result = (train(ENGLISH, **options, iterations=8, minimize=minimize) for minimize in (False, True))
    assert result.log_likelihood >= plain.log_likelihood and result.iterations <= 8
    assert (result.grammar.A.shape, result.grammar.symbols) == (plain.grammar.A.shape, plain.grammar.symbols)


def test_words_that_only_long_sentences_have_outlive_minimize():
    sentences = [*ENGLISH, ["the", "rare"] * 6]
    result = train(Corpus.from_sentences(sentences), nonterminals=4, iterations=5, minimize=True)
    assert any(step["event"].endswith("kept") for step in events(result).values())
    assert (result.unparsed, result.sentences) == (0, len(sentences))
