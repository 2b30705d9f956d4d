import shutil

import numpy as np
import pytest
from places import DATA
from training_cases import ENGLISH, table, train

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, RuleGrammar
from scfg_mpi.engine.engine import Engine
from scfg_mpi.training import hints
from scfg_mpi.training.batches import Batches
from scfg_mpi.training.checkpoints import Checkpoints
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.updaters.estimator import Estimator
from scfg_mpi.training.updaters.stepwise_em import StepwiseEm

GRAMMAR = scfg_mpi.load(DATA / "english.pcfg")
LONG_RULES = RuleGrammar.from_rules(
    [("S", ["W", "S"], 2), ("S", ["the", "W", "S"], 1), ("S", ["W"], 1), ("S", [], 1)]
    + [("W", [word], 1) for word in ENGLISH.vocabulary]
)
JOBS = {
    "dense": {"nonterminals": 3},
    "preterminals": {"nonterminals": 2, "preterminals": 3, "prior": 0.1},
    "hmm": {"model": "hmm", "states": 3, "variational": True, "prior": 0.5},
    "idlp": {"model": "idlp", "nonterminals": 2},
    "rules": {"grammar": GRAMMAR},
    "long rules": {"grammar": LONG_RULES, "prior": 0.2},
    "constraints": {"nonterminals": 4, "constraints": "own the\nfix S -> fox 0.01\nfix S -> S S 0.1\nforbid X2 -> *"},
}


@pytest.fixture(params=JOBS)
def job(request, tmp_path):
    options = JOBS[request.param] | {"tolerance": 0}
    if "constraints" in options:
        (path := tmp_path / "constraints").write_text(options["constraints"])
        options["constraints"] = path
    return options


def test_one_batch_and_a_step_of_one_is_batch_em(job):
    plain = train(ENGLISH, iterations=6, **job)
    stepwise = train(ENGLISH, iterations=6, batch_size=len(ENGLISH), step_size=1, **job)
    np.testing.assert_allclose(stepwise.grammar.parameters, plain.grammar.parameters, rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(
        stepwise.grammar.history.log_likelihood, plain.grammar.history.log_likelihood, rtol=1e-12
    )


def test_a_batch_sees_the_same_probabilities_as_the_whole_model_has(job, monkeypatch):
    next_batch, compared = StepwiseEm.next_batch, []

    def checked(updater, iteration, step):
        excerpt, pieces = next_batch(updater, iteration, step)
        whole, batch = updater.model(), updater.batches.batch(iteration, step)
        found, wanted = Engine().score(excerpt, pieces), Engine().score(whole, type(pieces).of(batch, whole))
        assert found[:4] == pytest.approx(wanted[:4], rel=1e-9)
        compared.append(len(excerpt.terminals) < len(whole.terminals))
        return excerpt, pieces

    monkeypatch.setattr(StepwiseEm, "next_batch", checked)
    train(Corpus.from_sentences(list(ENGLISH)[:60]), iterations=2, batch_size=4, **job)
    assert compared == [True] * 30


def test_it_resumes_in_mid_pass_to_the_same_bits(job, monkeypatch, tmp_path):
    options = job | {"iterations": 2, "batch_size": 90, "restarts": 2, "validation": ENGLISH}
    output, save, kept = tmp_path / "m.h5", Checkpoints.save, []

    def keeping(checkpoints, *arguments):
        saved = save(checkpoints, *arguments)
        if any(fit.so_far.steps for fit in checkpoints.journal.fits.values()):
            kept.append(shutil.copy(output, tmp_path / f"{len(kept)}.h5"))
        return saved

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "save", keeping)
        whole = train(ENGLISH, output=output, checkpoint_every=0, **options).grammar
    assert len(kept) >= 8
    for path in kept[::3]:
        resumed = train(ENGLISH, output=path, resume=True, **options).grammar
        assert resumed.parameters.tobytes() == whole.parameters.tobytes()
        assert resumed.history.log_likelihood == whole.history.log_likelihood
        assert resumed.history.validation == whole.history.validation


def test_the_counts_of_rules_move_towards_the_batchs_by_the_step():
    """Both sentences are 'a a a', with 2 of S -> 'a' S and 1 of S -> 'a' each. The first counts are the model's own."""
    grammar = RuleGrammar.from_rules([("S", ["a", "S"], 1), ("S", ["a"], 1)])
    result = train(Corpus.from_sentences(["a a a"] * 2), grammar=grammar, batch_size=1, step_size=0.25, iterations=1)
    counts = np.array([0.5, 0.5]) * (6 + 1)
    for _ in range(2):
        counts = 0.75 * counts + 0.25 * np.array([4, 2])
    assert table(result.grammar)["S", "a", "S"] == pytest.approx(counts[0] / counts.sum())


def test_a_few_passes_beat_as_many_batch_iterations_and_end_by_themselves():
    plain, stepwise = (train(ENGLISH, nonterminals=6, iterations=4, batch_size=size) for size in (None, 16))
    assert stepwise.bits_per_token < plain.bits_per_token - 0.1
    assert stepwise.log_likelihood == pytest.approx(scfg_mpi.score(stepwise.grammar, ENGLISH).log_likelihood)
    assert train(ENGLISH, nonterminals=3, batch_size=64).status == "converged"


def test_a_pass_takes_each_sentence_once_in_an_order_that_the_seed_fixes():
    def passes(seed):
        batches = Batches(ENGLISH.batch, 50, [seed])
        return [[batches.chosen(k, step).tolist() for step in range(batches.steps)] for k in (1, 0)]

    second, first = passes(1)
    assert sorted(row for batch in first for row in batch) == list(range(len(ENGLISH)))
    assert max(map(len, first)) <= 50 and first != second
    assert passes(1) == [second, first] != passes(2)


def test_bracketed_sentences_get_their_share_of_every_batch_in_turn():
    corpus = Corpus.from_sentences(["a b c"] * 43, brackets=[[(0, 2)]] * 3 + [None] * 40)
    batches = Batches(corpus.batch, 10, [0], bracketed_share=0.2)
    chosen = [batches.chosen(k, step) for k in range(3) for step in range(batches.steps)]
    assert [(len(rows), int((rows < 3).sum())) for rows in chosen] == [(10, 2)] * 15
    assert np.bincount(np.concatenate(chosen)).tolist() == [10] * 3 + [3] * 40
    with pytest.raises(InputError, match="raise --batch-size"):
        Batches(corpus.batch, 1, [0], bracketed_share=0.2)
    with pytest.warns(InputWarning, match="--bracketed-share does nothing"):
        Batches(ENGLISH.batch, 10, [0], bracketed_share=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step_size": 0.5}, "--step-size needs --batch-size"),
        ({"bracketed_share": 0.5}, "--bracketed-share needs --batch-size"),
        ({"batch_size": 0}, "--batch-size cannot be 0"),
        ({"batch_size": 9, "step_size": 2}, "at most 1"),
        ({"batch_size": 9, "step_size": 0}, "above 0"),
        ({"batch_size": 9, "bracketed_share": 1}, "between 0 and 1"),
        ({"batch_size": 9, "minimize": True}, "contradict"),
        ({"cycles": 2}, "--model pcfg and --cycles contradict"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        train(ENGLISH, **options)


def test_a_long_batch_run_mentions_the_option_once(monkeypatch):
    monkeypatch.setattr(hints, "LONG_RUN", 0)
    monkeypatch.setattr(hints, "MANY_SENTENCES", 100)
    with pytest.warns(InputWarning, match="--batch-size") as warned:
        train(ENGLISH, nonterminals=2, iterations=3)
        train(ENGLISH, nonterminals=2, iterations=3, batch_size=50)
    assert len(warned) == 1


def test_the_step_shrinks_from_the_fifth_pass_on():
    grammar = RuleGrammar.from_rules([("S", ["a", "S"], 1), ("S", ["a"], 1)])
    corpus = Corpus.from_sentences(["a a a"] * 2)
    result = train(corpus, grammar=grammar, batch_size=1, step_size=0.1, iterations=6, tolerance=0)
    counts = np.array([0.5, 0.5]) * (6 + 1)
    for step in np.repeat([0.1, 0.1, 0.1, 0.1, 0.1 * 4 / 5, 0.1 * 4 / 6], 2):
        counts = (1 - step) * counts + step * np.array([4, 2])
    assert table(result.grammar)["S", "a", "S"] == pytest.approx(counts[0] / counts.sum(), rel=1e-12)


def test_a_word_moves_by_its_evidence_and_keeps_its_frequency():
    """Only A is ever used, over the one `a` of each batch, which is a quarter of the word's four occurrences."""
    rules = [("S", ["A", "b"], 1), ("A", ["a"], 1), ("B", ["a"], 1), ("B", ["c"], 1), ("S", ["B", "B", "B"], 1e-9)]
    corpus, grammar = Corpus.from_sentences(["a b"] * 4), RuleGrammar.from_rules(rules)
    batches = Batches(corpus.encoded(grammar.terminals)[0], 1, [0])
    updater = StepwiseEm(None, batches, Estimator(), 0.5)
    updater.begin(Fit(grammar))
    updater.step(Engine().count(*updater.next_batch(0, 0)))
    counts = dict(zip(map(str, map(grammar.rule, range(5))), updater.state()["counts"], strict=True))
    # At first A has 4 + 1 uses and B has 0 + 1, half of them for `a`. One occurrence moves a word by half the step.
    of_b = 4 * 0.5 / 5.5 * (1 - 0.5 / 2)
    assert (counts["A -> 'a' [1]"], counts["B -> 'a' [0.5]"]) == pytest.approx((4 - of_b, of_b))


def test_bracketed_sentences_count_as_often_as_they_are_drawn():
    """Half of each batch is the one bracketed sentence, so its word is as likely as that of the three others."""
    corpus = Corpus.from_sentences(["a a a"] + ["b b b"] * 3, brackets=[[(0, 2)], None, None, None])
    grammar = train(corpus, nonterminals=1, batch_size=2, bracketed_share=0.5, iterations=2).grammar
    assert grammar.B[0, 0] == pytest.approx(grammar.B[0, 1])


def test_a_rule_that_a_batch_does_not_use_survives_a_step_of_one():
    grammar = RuleGrammar.from_rules([("S", "aa", 1), ("S", "bb", 1), ("S", "cc", 0)])
    result = train(Corpus.from_sentences(["a a", "b b"]), grammar=grammar, batch_size=1, step_size=1, iterations=2)
    assert result.unparsed == 0 and ("S", "c", "c") not in table(result.grammar)
