import re

import pytest
from places import DATA
from training_cases import ENGLISH, PALINDROMES, train

import scfg_mpi
from scfg_mpi import Corpus, InputError
from scfg_mpi.training.job import Job
from scfg_mpi.training.search import minimize

GRAMMAR = scfg_mpi.load(DATA / "palindromes.pcfg")
HELD_OUT = Corpus.from_sentences(["a b b a", "b b", "a b a a b a"])
SEARCHES = {
    "plain": {"nonterminals": 3, "iterations": 200},
    "hmm": {"model": "hmm", "states": 3, "restarts": 2},
    "idlp": {"model": "idlp", "nonterminals": 2},
    "rules": {"grammar": GRAMMAR, "restarts": 2, "variational": True, "prior": 0.1},
    "floor": {"grammar": GRAMMAR, "floor": 0.01, "nonterminals": 6, "precision": "single"},
    "pretrained": {"nonterminals": 5, "init": "hmm", "restarts": 2, "validation": HELD_OUT},
    "racing": {"nonterminals": 5, "restarts": 3, "iterations": 60},
    "ensemble": {"nonterminals": 3, "ensemble": 2, "restarts": 2, "validation": HELD_OUT},
    "minimize": {"nonterminals": 3, "minimize": True},
    "everything": {
        "nonterminals": 2,
        "preterminals": 2,
        "minimize": True,
        "validation": HELD_OUT,
        "constraints": "own a",
    },
}


def essence(result):
    """All but the times."""
    history = vars(result.grammar.history) | {"seconds": None, "rank_seconds": None}
    model = result.grammar.symbols, result.grammar.parameters.tobytes()
    return vars(result) | {"grammar": (model, history), "seconds": None}


@pytest.fixture
def output(tmp_path):
    return tmp_path / "model.h5"


@pytest.mark.parametrize("search", SEARCHES)
def test_a_job_resumes_from_any_point_to_the_same_bits(monkeypatch, tmp_path, output, search):
    options = {"iterations": 6} | SEARCHES[search]
    if "constraints" in options:
        (path := tmp_path / "constraints").write_text(options["constraints"])
        options["constraints"] = path
    monkeypatch.setattr(minimize, "ROUNDS", len(minimize.MOVES))
    checkpoints, record = {}, Job.record

    def saving(job, name, fit):
        """Keep a checkpoint of each kind of moment: at the start, and in the midst, of every kind of step."""
        record(job, name, fit)
        kind = re.sub(r"(?<!start/)\d+", "", name), len(job.journal.fits), fit.history.status, fit.iterations in (1, 30)
        if kind not in checkpoints:
            job.checkpoints.save("running")
            checkpoints[kind] = output.read_bytes()
        return fit

    with monkeypatch.context() as patch:
        patch.setattr(Job, "record", saving)
        whole = essence(train(PALINDROMES, **options, output=output))
    assert len(checkpoints) > 1
    for kind, content in [*checkpoints.items(), ("the end", output.read_bytes())]:
        output.write_bytes(content)
        assert essence(train(PALINDROMES, **options, output=output, resume=True)) == whole, kind


def test_more_iterations_continue_a_finished_run_with_its_options(output):
    train(PALINDROMES, nonterminals=4, seed=5, prior=0.1, iterations=3, output=output, resume=True)
    more = train(PALINDROMES, iterations=7, output=output, resume=True)
    assert essence(more) == essence(train(PALINDROMES, nonterminals=4, seed=5, prior=0.1, iterations=7))
    fewer = train(PALINDROMES, iterations=2, output=output, resume=True)
    assert (fewer.iterations, fewer.log_likelihood) == (7, more.log_likelihood)


def test_more_iterations_continue_just_the_winner_of_a_finished_search(output):
    first = train(PALINDROMES, nonterminals=4, restarts=3, iterations=3, output=output)
    more = train(PALINDROMES, iterations=5, output=output, resume=True)
    assert (first.updates, more.updates, more.iterations) == (9, 11, 5)
    assert more.grammar.history.log_likelihood[3] == first.log_likelihood


def test_an_interrupted_search_shows_its_best_grammar_of_the_size_asked_for(output):
    def interrupt(update):
        if update.step.endswith("grown"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(PALINDROMES, nonterminals=3, minimize=True, output=output, progress=interrupt)
    found = scfg_mpi.load(output)
    assert found.history.status == "stopped"
    assert found.parameters.tolist() == train(PALINDROMES, nonterminals=3).grammar.parameters.tolist()


def test_no_time_at_all_still_leaves_a_checkpoint(output):
    options = {"nonterminals": 3, "iterations": 4, "restarts": 2}
    assert train(PALINDROMES, **options, time_limit=0, output=output).status == "stopped"
    assert essence(train(PALINDROMES, output=output, resume=True)) == essence(train(PALINDROMES, **options))


def read(**options):
    return scfg_mpi.read_corpus(DATA / "english.trees", **{"max_length": 6} | options)


@pytest.mark.parametrize(
    ("corpus", "options", "message"),
    [
        (read(), {"nonterminals": 3}, "trained with --nonterminals 2, not 3"),
        (read(), {"preterminals": 3}, "trained with --preterminals 0, not 3"),
        (read(), {"seed": 1}, "trained with --seed 0, not 1"),
        (read(), {"model": "hmm"}, "trained with --model pcfg, not hmm"),
        (read(), {"minimize": True}, "trained without --minimize"),
        (read(), {"grammar": GRAMMAR}, "trained without --grammar"),
        (read(), {"validation": None}, "trained with --validation"),
        (read(), {"validation": read(max_length=5)}, "trained with another --validation"),
        (read(tokens="tags"), {}, "another corpus .--tokens words, now tags"),
        (read(max_length=5), {}, r"--max-length 6, now 5; sentences \d+, now \d+"),
        (read(brackets=False), {}, r"\(brackets \d+, now 0\)"),
    ],
)
def test_another_job_is_refused_naming_the_difference(output, corpus, options, message):
    train(read(), nonterminals=2, iterations=1, validation=ENGLISH, output=output)
    before = output.read_bytes()
    with pytest.raises(InputError, match=f"model.h5: .*{message}"):
        train(corpus, **{"validation": ENGLISH} | options, output=output, resume=True)
    assert output.read_bytes() == before


def test_a_corpus_that_differs_only_in_its_words_is_refused(output):
    train(Corpus.from_sentences(["a b b"]), nonterminals=2, iterations=1, output=output)
    with pytest.raises(InputError, match="as large, but with other sentences"):
        train(Corpus.from_sentences(["a b a"]), output=output, resume=True)


def test_a_model_that_was_not_trained_here_is_no_checkpoint(output):
    scfg_mpi.save(GRAMMAR, output)
    with pytest.raises(InputError, match=r"not a checkpoint of training.*--grammar"):
        train(PALINDROMES, output=output, resume=True)
