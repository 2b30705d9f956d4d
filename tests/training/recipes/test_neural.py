"""`--model neural` as a user meets it."""

import itertools
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from commands import command, scfg, scfg_json
from jobs import ENGLISH, Job, assert_same, until
from places import DATA, ROOT

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning
from scfg_mpi.training.neural import starts
from scfg_mpi.training.neural.adam import Adam
from scfg_mpi.training.recipes import neural
from scfg_mpi.training.resuming import open_checkpoint

SMALL = {"model": "neural", "nonterminals": 8, "preterminals": 8, "threads": 1}
BRIEF = {**SMALL, "iterations": 1, "restarts": 1}


def test_raw_text_gives_the_phrases_of_the_grammar_that_made_it():
    gold = scfg_mpi.read_trees(DATA / "english.trees")
    result = scfg_mpi.train(scfg_mpi.read_corpus(ENGLISH), model="neural", restarts=1, iterations=12, threads=1)
    parses = scfg_mpi.parse(result.grammar, Corpus.from_sentences([tree.words for tree in gold]))
    found = scfg_mpi.evaluate(gold, parses)
    assert found.sentence_f1 > scfg_mpi.evaluate(gold, baseline="right").sentence_f1 + 10
    source = scfg_mpi.score(scfg_mpi.load(DATA / "english.pcfg"), scfg_mpi.read_corpus(ENGLISH))
    # Verbs and prepositions have the same neighbours in this language, and to mix them up costs about 0.15 bits.
    assert result.bits_per_token == pytest.approx(source.bits_per_token, abs=0.2)


@pytest.mark.parametrize(
    ("choices", "terminals"),
    [({}, ("<unk>", "cat", "the")), ({"min_count": 1, "lowercase": False}, ("The", "cat", "dog", "the"))],
)
def test_case_and_rare_words_have_defaults_that_the_user_can_override(choices, terminals):
    corpus = Corpus.from_sentences(["The cat", "the cat"] * 3 + ["the dog"], **choices)
    assert scfg_mpi.train(corpus, **BRIEF).grammar.terminals == terminals


@pytest.mark.parametrize("sentences", [["a"], ["a b"], ["."] * 30, ["a", "b c d"] * 20])
def test_the_smallest_corpora_train(sentences):
    assert np.isfinite(scfg_mpi.train(Corpus.from_sentences(sentences), **BRIEF).log_likelihood)


@pytest.mark.parametrize("wrong", [{"preterminals": 0}, {"step_size": 2}, {"prior": 1}, {"minimize": True}])
def test_options_that_make_no_sense_are_refused(wrong):
    with pytest.raises(InputError, match=f"--{next(iter(wrong)).replace('_', '-')}"):
        scfg_mpi.train(Corpus.from_sentences(["a b"]), **BRIEF | wrong)


def test_punctuation_that_is_joined_to_words_gets_a_warning():
    with pytest.warns(InputWarning, match="joined to words, as in 'rains.'"):
        scfg_mpi.train(Corpus.from_sentences(["It rains.", "Does it?"]), **BRIEF)


def test_text_that_is_mostly_rare_words_gets_a_warning():
    with pytest.warns(InputWarning, match="50% of the tokens are words seen fewer than 5 times"):
        scfg_mpi.train(Corpus.from_sentences([f"the {word}" for word in "abcdef"]), **BRIEF)


def test_a_collapsed_start_is_replaced_and_the_best_sound_one_kept(monkeypatch):
    sides, events = iter(["right", None, "left", None]), []
    monkeypatch.setattr(starts, "branching_side", lambda *_: next(sides))
    corpus = Corpus.from_sentences(list(scfg_mpi.read_corpus(ENGLISH))[:60])
    result = scfg_mpi.train(corpus, **BRIEF | {"restarts": 2}, progress=events.append)
    ends = [event for event in events if event.event]
    assert ["collapsed" in event.event for event in ends] == [True, False, True, False]
    assert result.held_out_bits_per_token == min(event.held_out_bits_per_token for event in ends[1::2])


def test_the_user_is_told_when_every_start_collapses(monkeypatch):
    monkeypatch.setattr(starts, "branching_side", lambda *_: "left")
    with pytest.warns(InputWarning, match="all 4 starts"):
        scfg_mpi.train(Corpus.from_sentences(["a b"]), **BRIEF)


def test_a_killed_job_resumes_on_other_ranks_to_the_same_bits(tmp_path):
    """Long sentences make each batch several pieces, and a few have brackets."""
    lines, output = [" ".join(words) for words in scfg_mpi.read_corpus(ENGLISH)], tmp_path / "m.h5"
    (raw := tmp_path / "raw.txt").write_text("\n".join(" , ".join(lines[at : at + 6]) for at in range(200)))
    (few := tmp_path / "few.mrg").write_text("\n".join(map(str, scfg_mpi.read_trees(DATA / "english.trees")[:5])))
    options = {**SMALL, "iterations": 2, "restarts": 2}
    arguments = ["train", raw, few, "-o", output, *(f"--{name}={value}" for name, value in options.items())]
    with Job(command(*arguments, "--checkpoint-every", 0)) as job:
        until(lambda: "start/1: iteration 1" in job.log or job.process.poll() is not None)
        job.process.send_signal(signal.SIGKILL)
        job.end()
    assert scfg_mpi.load(output).history.status == "running"
    assert scfg_json(*arguments, "--resume", ranks=3)["ranks"] == 3
    assert_same(output, scfg_mpi.train(scfg_mpi.read_corpus([raw, few]), **options).grammar)
    assert scfg("parse", output, "-", stdin="The heron waits").stdout.startswith("(S (X")


@pytest.mark.parametrize(("steps", "run"), [(3, "final/start/1/short"), (9, "final/start/1"), (18, "final")])
def test_a_job_interrupted_within_a_pass_resumes_to_the_same_bits(steps, run, tmp_path, monkeypatch):
    """This corpus is large enough to begin with its short sentences. A pass over it has nine steps."""
    monkeypatch.setattr(neural, "SHORT_STEPS", 4)
    monkeypatch.setattr(neural, "WINDOW", 4)
    corpus = Corpus.from_sentences(np.random.default_rng(0).choice(list("abcdef"), (2200, 4)).tolist())
    options, output = {**BRIEF, "batch_size": 250, "iterations": 2}, tmp_path / "m.h5"
    calls, next_batch = itertools.count(), Adam.next_batch

    def interrupted(*arguments):
        if next(calls) == steps:
            raise KeyboardInterrupt
        return next_batch(*arguments)

    monkeypatch.setattr(Adam, "next_batch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        scfg_mpi.train(corpus, **options, output=output)
    assert open_checkpoint(output).journal.fits[run].so_far.steps > 0
    assert_same(scfg_mpi.train(corpus, output=output, resume=True).grammar, scfg_mpi.train(corpus, **options).grammar)


def test_a_stored_checkpoint_still_scores_and_resumes(tmp_path):
    stored, corpus = ROOT / "tests/fixtures/format-2/neural.h5", Corpus.from_sentences(["a b c", "c a b c"] * 5)
    history = scfg_mpi.load(stored).history
    assert scfg_mpi.score(scfg_mpi.load(stored), corpus).log_likelihood == pytest.approx(history.final_log_likelihood)
    result = scfg_mpi.train(corpus, output=shutil.copy(stored, tmp_path), resume=True, iterations=6)
    assert result.grammar.history.log_likelihood[:3] == history.log_likelihood
    assert result.log_likelihood > history.final_log_likelihood


def test_a_saved_model_is_used_without_the_gradient_library(tmp_path):
    scfg_mpi.train(Corpus.from_sentences(["a b"] * 5), **BRIEF, output=tmp_path / "m.h5")
    script = (
        "import sys; sys.modules['autograd'] = None; import scfg_mpi, scfg_mpi.engine.worker\n"
        "model, text = scfg_mpi.load(sys.argv[1]), scfg_mpi.Corpus.from_sentences(['a b'])\n"
        "print(scfg_mpi.score(model, text).sentences, len(list(scfg_mpi.parse(model, text))))"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "m.h5"], capture_output=True, text=True)
    assert done.stdout == "1 1\n", done.stderr
