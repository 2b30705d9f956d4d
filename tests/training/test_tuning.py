"""The discriminative tuning of `--model rna`, a step at a time."""

import numpy as np
import pytest
from places import DATA

import scfg_mpi
from scfg_mpi.corpus.structure import UNPAIRED
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.grammar.rna.model import RnaGrammar
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.recipes import recipe_named
from scfg_mpi.training.updaters import tuning

HAIRPINS = scfg_mpi.read_corpus(DATA / "hairpins.fasta")


def partners_of(structure):
    partners, opened = np.full(len(structure), UNPAIRED), []
    for place, mark in enumerate(structure):
        if mark == "(":
            opened.append(place)
        elif mark == ")":
            partners[place] = opened.pop()
            partners[partners[place]] = place
    return partners


@pytest.mark.parametrize(
    ("structure", "windows"),
    [
        ("((.....))", ["((.....))"]),
        ("((.(...)...))", ["(.(...)...)", ".(...)...", "(...)..."]),
        ("((........))(...)", ["((........))", "(........)", "(...)"]),
    ],
)
def test_a_window_is_as_long_as_it_may_be_and_has_a_pair_but_cuts_none(monkeypatch, structure, windows):
    monkeypatch.setattr(tuning, "WINDOW", 12)
    monkeypatch.setattr(tuning, "WINDOW_TRIES", 200)
    marks, found = np.array(list(structure)), set()
    for seed in range(60):
        window, partners = tuning._window(marks, partners_of(structure), np.random.default_rng(seed))
        assert partners.tolist() == partners_of(window).tolist()
        found.add("".join(window))
    assert found == set(windows)


def updater(passes):
    model = RnaGrammar.uniform((), {})
    recipe = recipe_named("rna")
    return tuning.Tuning(None, recipe.sentences(recipe.tokenized(HAIRPINS, None), model), passes, [0]), model


def test_the_windows_depend_on_the_seed_and_the_step_alone(monkeypatch):
    monkeypatch.setattr(tuning, "WINDOW", 9)

    def windows():
        steps, model = updater(passes=1)
        steps.begin(Fit(model))
        pieces = steps.next_batch(0, 1)[1]
        return [pieces.batch(number).tokens.tolist() for number in range(len(pieces))]

    assert windows() == windows()


def test_the_steps_are_adagrads_and_shrink_evenly_also_across_a_resume():
    """The counts 1 and -1 for two rules of one symbol sum to nothing, so they are the gradient itself."""
    steps, model = updater(passes=2)
    first = np.argmax(model.parameters < 1)
    second, counts, fit = first + 1, np.zeros(len(model.parameters)), Fit(model)
    odds = [model.parameters[first] / model.parameters[second]]
    counts[[first, second]] = 1, -1
    for iteration, step in np.ndindex(2, steps.steps):
        steps.begin(fit)
        steps.next_batch(iteration, step)
        steps.step(Totals(0, 0, 0, 0, counts))
        fit = Fit(steps.model(), state=steps.state())
        odds.append(fit.model.parameters[first] / fit.model.parameters[second])
    done = np.arange(2 * steps.steps)
    assert len(done) > 2
    np.testing.assert_allclose(np.diff(np.log(odds)), 2 * tuning.STEP_SIZE * (1 - done / len(done)) / np.sqrt(2 + done))
