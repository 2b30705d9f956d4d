import numpy as np
import pytest
from numpy.testing import assert_allclose
from refinements import RULES, TREES, derivations, enumerated, random_refinement

from scfg_mpi.chart import native
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.subsymbols import Refinement

BASE = np.array([0.3, 1, 0.2, 0.6, 0.3, 0.5, 0.1])


def split_twice(noise):
    rng = np.random.default_rng(0)
    return Refinement.unsplit(RULES, BASE, 3).split(rng, noise).split(rng, noise)


def test_one_em_step_equals_enumeration():
    grammar = random_refinement(3)
    counts = enumerated(grammar)[1]
    stepped = grammar.reestimated(grammar.kernel().count(*derivations())[1])
    for rule, parent in enumerate(RULES[:, 0]):
        uses = sum(grammar.block(other, counts).sum(axis=(1, 2)) for other in np.flatnonzero(RULES[:, 0] == parent))
        assert_allclose(stepped.block(rule), grammar.block(rule, counts) / uses[:, None, None], rtol=1e-11)


def test_a_split_with_no_noise_changes_no_likelihood():
    grammar = random_refinement(4)
    finer = grammar.split(np.random.default_rng(0), 0)
    assert finer.sizes.tolist() == [1, 6, 4]
    assert_allclose(finer.kernel().score(*derivations()), enumerated(grammar)[0], rtol=1e-12)
    assert_allclose(split_twice(0).kernel().score(*derivations()), [np.log(BASE[tree]).sum() for tree in TREES])


def test_noise_parts_the_halves_and_leaves_distributions():
    grammar = split_twice(0.1)
    assert_allclose(grammar.totals(grammar.probabilities), 1)
    assert len(np.unique(grammar.block(3))) == 4


def test_the_base_probabilities_spread_out_are_a_split_with_no_noise():
    assert_allclose(split_twice(0.5).spread(BASE), split_twice(0).probabilities)


def test_a_projection_has_the_pooled_counts():
    grammar = split_twice(1)
    counts = grammar.kernel().count(*derivations())[1]
    base = grammar.reestimated(counts).projected(0, grammar.row_sums(counts))
    uses = np.bincount(np.concatenate(TREES), np.repeat([1, 2, 3, 4], [len(tree) for tree in TREES]))
    wanted = uses / np.bincount(RULES[:, 0], uses)[RULES[:, 0]]
    assert_allclose([base.block(rule).item() for rule in range(len(RULES))], wanted)
    assert grammar.ancestors(1).tolist() == [0, 1, 1, 2, 2, 3, 3, 4, 4]


def test_merging_undoes_the_useless_split_and_keeps_the_useful_one():
    # Symbol 1 takes one rule on the left and another on the right. Symbol 2 always does the same.
    rules = [[0, 1, 1], [1, 2, -1], [1, -1, -1], [2, -1, -1]]
    trees = derivations([[0, 1, 3, 2]])
    grammar = Refinement.unsplit(rules, [1, 0.5, 0.5, 1], 3).split(np.random.default_rng(0), 0.3)
    for _ in range(40):
        grammar = grammar.reestimated(grammar.kernel().count(*trees)[1])
    frequencies = grammar.row_sums(grammar.kernel().count(*trees)[1])
    losses = grammar.kernel().merge_losses(trees, grammar.split_shares(frequencies))
    assert losses == pytest.approx([0, np.log(4), 0, 0, 0], abs=1e-6)
    merged = grammar.merged(frequencies, losses, 0.5)
    assert merged.sizes.tolist() == [1, 2, 1]
    assert merged.kernel().score(*trees) == pytest.approx([0], abs=1e-6)
    assert grammar.merged(frequencies, losses, 1).kernel().score(*trees) == pytest.approx([np.log(0.25)])


def test_a_thinned_grammar_behaves_as_one_with_zeros(monkeypatch):
    grammar = random_refinement(5)
    grammar.block(0)[:, 1, :2] = grammar.block(4)[:, 0] = 0
    grammar = grammar.reestimated(grammar.probabilities)
    thinned = grammar.thinned(enumerated(grammar)[1], 1e-9)
    assert len(thinned.blocks.columns) == len(grammar.blocks.columns) - 3
    log_probabilities, counts = enumerated(grammar)
    for name in native.available():
        monkeypatch.setenv("SCFG_KERNEL", name)
        found = thinned.kernel().count(*derivations())[1]
        for rule in range(len(RULES)):
            assert_allclose(thinned.block(rule, found), grammar.block(rule, counts), rtol=1e-11)
    finer = thinned.split(np.random.default_rng(0), 0)
    back = finer.projected(thinned.cycles, np.ones(len(finer.paths)))
    assert_allclose(finer.kernel().score(*derivations()), log_probabilities, rtol=1e-12)
    assert_allclose(back.probabilities, thinned.probabilities)


def test_smoothing_mixes_only_subsymbols_on_one_side_of_the_first_split():
    grammar = split_twice(1)
    a, b, c, d = grammar.tables()[1]
    smoothed = grammar.smoothed(7 * grammar.probabilities, 0.2 * (RULES[:, 0] == 1))
    assert_allclose(smoothed.tables()[1], [0.9 * a + 0.1 * b, 0.9 * b + 0.1 * a, 0.9 * c + 0.1 * d, 0.9 * d + 0.1 * c])
    assert_allclose(smoothed.tables()[2], grammar.tables()[2])


@pytest.mark.parametrize("key", ["rules", "sizes", "columns", "paths", "probabilities"])
def test_arrays_that_do_not_fit_are_refused(key):
    arrays = split_twice(1).arrays()
    assert_allclose(Refinement.from_arrays(arrays).probabilities, arrays["probabilities"])
    for damaged in (arrays[key][:-1], arrays[key][None], arrays[key][:0]):
        with pytest.raises(InputError, match="do not fit"):
            Refinement.from_arrays({**arrays, key: damaged})
