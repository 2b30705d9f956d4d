"""The reference against enumeration, and every native variant against the reference."""

import math
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from factored_cases import batch_of
from hypothesis import given
from hypothesis import strategies as st

from scfg_mpi.chart import native
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.kernel import Piece, native_arrays
from scfg_mpi.chart.reference.dense import inside_outside

NATIVE = [name for name in native.available() if name != native.REFERENCE]


def random_grammar(rng, N, P=0, V=4, spread=1):
    A, B = rng.random((N, N + P, N + P)) ** spread, rng.random((N + P, V)) ** spread
    B[1:N] *= not P
    totals = B.sum(axis=1) + np.pad(A.sum(axis=(1, 2)), (0, P))
    return A / totals[:N, None, None], B / totals[:, None]


def random_brackets(rng, length, share):
    """That share of the phrases of a random binary tree."""
    found, waiting = [], [(0, length)]
    while waiting:
        start, end = waiting.pop()
        if end - start > 1:
            split = int(rng.integers(start + 1, end))
            found += [(start, end)] * int(rng.random() < share)
            waiting += [(start, split), (split, end)]
    return found


def random_batch(rng, lengths, shares, V=4):
    brackets = [random_brackets(rng, length, rng.choice(shares)) for length in lengths]
    return batch_of([rng.integers(V, size=length) for length in lengths], brackets, rng.uniform(0.5, 3, len(lengths)))


def e_step(name, A, B, batch, precision="double", rescue=True):
    """Log-probabilities, and the counts of A and of B. Without `rescue`, the kernel itself must get them right."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SCFG_KERNEL", name)
        if not rescue:
            patch.setattr(DenseKernel, "_by_rule_list" if precision == "double" else "_in_double", None)
        kernel, piece = DenseKernel(A, B, precision), Piece.of(batch)
        tally, (_, lexical) = kernel.run(piece, True), kernel.zeros()
        np.testing.assert_allclose(kernel.run(piece, False).log_probabilities, tally.log_probabilities, rtol=1e-5)
    lexical[piece.types] = tally.lexical
    counts = kernel.counts(tally.structural, lexical)
    return tally.log_probabilities, counts[: A.size].reshape(A.shape), counts[A.size :].reshape(B.shape)


def assert_agree(name, A, B, batch, precision="double"):
    found = e_step(name, A, B, batch, precision, rescue=False)
    for ours, reference in zip(found, e_step(native.REFERENCE, A, B, batch, rescue=False), strict=True):
        np.testing.assert_allclose(ours, reference, rtol=1e-10 if precision == "double" else 2e-4, atol=1e-30)
    np.testing.assert_allclose(found[2].sum(), batch.weights @ batch.lengths, rtol=1e-5)
    np.testing.assert_allclose(found[1].sum(), batch.weights @ (batch.lengths - 1), rtol=1e-5)


def spans_and_rules(tree, start=0):
    """Of a tree from the enumeration, with its number of words."""
    label, *children = tree
    if len(children) == 1:
        return [], [(label, *children)], 1
    left_spans, left_rules, left = spans_and_rules(children[0], start)
    right_spans, right_rules, right = spans_and_rules(children[1], start + left)
    rule = label, children[0][0], children[1][0]
    return [(start, start + left + right), *left_spans, *right_spans], [rule, *left_rules, *right_rules], left + right


@pytest.mark.parametrize(("N", "P", "length"), [(1, 0, 6), (2, 0, 1), (2, 0, 4), (3, 0, 3), (2, 1, 4), (1, 2, 4)])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_reference_sums_over_all_trees(N, P, length, share):
    rng = np.random.default_rng(N + length)
    (A, B), tokens = random_grammar(rng, N, P, V=2), rng.integers(2, size=length)
    brackets = random_brackets(rng, length, share)
    rules = [(f"N{i}", (f"N{j}", f"N{k}"), p) for (i, j, k), p in np.ndenumerate(A)]
    rules += [(f"N{i}", (f"w{m}",), p) for (i, m), p in np.ndenumerate(B) if p]
    total, counts = 0, {3: np.zeros_like(A), 2: np.zeros_like(B)}
    for p, tree in enumeration.trees(rules, [f"w{m}" for m in tokens]):
        spans, used, _ = spans_and_rules(tree)
        if not any(enumeration.crosses(span, brackets) for span in spans):
            total += p
            for rule in used:
                counts[len(rule)][tuple(int(name[1:]) for name in rule)] += p
    log_probability, binary, emitted = inside_outside(A, B.T[tokens], np.array(brackets).reshape(-1, 2), True)
    assert log_probability == pytest.approx(math.log(total), rel=1e-12)
    np.testing.assert_allclose(binary, counts[3] / total, rtol=1e-11)
    np.testing.assert_allclose(emitted.T @ np.eye(2)[tokens], counts[2] / total, rtol=1e-11)


@pytest.mark.parametrize("name", NATIVE)
@pytest.mark.parametrize("precision", ["double", "single"])
@given(
    seed=st.integers(0, 999),
    N=st.integers(1, 19),
    P=st.sampled_from([0, 0, 1, 3, 10, 21]),
    lengths=st.lists(st.integers(1, 9), min_size=1, max_size=12),
    shares=st.sampled_from([[0], [0.4], [1], [0, 0, 0.4, 1]]),
)
def test_native_kernels_agree_with_the_reference(name, precision, seed, N, P, lengths, shares):
    rng = np.random.default_rng(seed)
    assert_agree(name, *random_grammar(rng, N, P), random_batch(rng, lengths, shares), precision)


@pytest.mark.parametrize("name", NATIVE)
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("N", "P", "lengths", "shares"),
    [
        *[(N, 0, [6] * 8 + [5, 3], [0]) for N in (15, 24, 32, 33, 47, 56, 57, 64)],
        *[(N, 0, [7, 6, 2], [0, 0.5]) for N in (65, 79)],  # bands, the last of them taller
        (57, 0, [35], [0.02]),  # bands, and more splits than one product takes
        (30, 60, [8, 5, 2, 1], [0, 0.5]),
        (3, 0, [73], [0]),  # a table filled by squares
        (3, 2, [80], [0.02]),
        (12, 0, [90, 5], [0.01]),  # such a table around brackets
        (13, 0, [5] * 7, [0]),  # a lane left empty
        (16, 0, [21] * 7 + [20], [0]),  # more pairs than the lanes keep
    ],
)
def test_every_blocking_agrees_with_the_reference(name, precision, N, P, lengths, shares):
    rng = np.random.default_rng(N)
    assert_agree(name, *random_grammar(rng, N, P), random_batch(rng, lengths, shares), precision)


@pytest.mark.parametrize("name", NATIVE)
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(("N", "P"), [(13, 0), (4, 3)])
@pytest.mark.parametrize("V", [1, 40, 2000])
@pytest.mark.parametrize("share", [0, 1])
def test_work_beside_a_word_is_right_for_few_types_and_for_many(name, precision, N, P, V, share):
    """Few types share it. Many do not, or with preterminals they fill several charts."""
    rng = np.random.default_rng(V)
    assert_agree(name, *random_grammar(rng, N, P, V), random_batch(rng, [1, 2, 3, 4, 7] * 24, [share], V), precision)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_long_sentence_has_its_catalan_number_of_trees(kernel, precision):
    T, q, word = 150 if kernel == native.REFERENCE else 500, 0.4, 1e-4
    A, B = np.full((1, 1, 1), q), np.array([[word, 1 - q - word]])
    found, binary, lexical = e_step(kernel, A, B, batch_of([np.zeros(T)]), precision)
    trees = math.comb(2 * T - 2, T - 1) // T
    expected = [math.log(trees) + (T - 1) * math.log(q) + T * math.log(word), T - 1, T]
    assert [found[0], binary.sum(), lexical.sum()] == pytest.approx(
        expected, rel=1e-11 if precision == "double" else 1e-4
    )


@pytest.mark.parametrize("name", NATIVE)
def test_a_full_bracketing_needs_no_square_chart(name):
    T, A, B = 200_000, np.full((1, 1, 1), 0.25), np.array([[0.75]])
    batch = batch_of([np.zeros(T)], [[(start, T) for start in range(1, T - 1)]])
    found, binary, _ = e_step(name, A, B, batch, rescue=False)
    assert [found[0], binary.sum()] == pytest.approx([(T - 1) * math.log(0.25) + T * math.log(0.75), T - 1])


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("copies", [1, 8])
@pytest.mark.parametrize("idle", [0, 10])
def test_a_symbol_far_below_its_neighbour_is_not_lost(kernel, precision, copies, idle):
    """The one tree is S -> W S all the way, while X, which the start never uses, is far likelier over every span."""
    T, tiny = 12, 1e-60
    A, B = np.zeros((3, 3, 3)), np.array([[0.5, 0.5], [1, 0], [0.5, 0]])
    A[0, 1, 0], A[2, 2, 2] = tiny, 0.5
    A, B = np.pad(A, (0, idle)), np.pad(B, ((0, idle), (0, 0)))  # with enough symbols, work beside a word is shared
    found, binary, lexical = e_step(kernel, A, B, batch_of([np.zeros(T)] * copies + [np.ones(1)]), precision)
    assert found == pytest.approx([(T - 1) * math.log(tiny) + math.log(0.5)] * copies + [math.log(0.5)])
    assert binary[0, 1, 0] == binary.sum() == pytest.approx(copies * (T - 1))
    np.testing.assert_allclose(lexical, [[copies, 1], [copies * (T - 1), 0], *[[0, 0]] * (idle + 1)], rtol=1e-6)


@pytest.mark.parametrize(("N", "P"), [(3, 0), (3, 2), (13, 0), (57, 0)])
def test_an_impossible_sentence_adds_no_counts(kernel, N, P):
    rng = np.random.default_rng(0)
    A, B = random_grammar(rng, N, P)
    B[:, 3] = 0
    possible = list(rng.integers(3, size=(7, 5)))
    found, *counts = e_step(kernel, A, B, batch_of([np.array([0, 1, 3, 2, 0]), *possible]))
    expected, *expected_counts = e_step(native.REFERENCE, A, B, batch_of(possible))
    np.testing.assert_allclose(found, [-np.inf, *expected], rtol=1e-12)
    for ours, reference in zip(counts, expected_counts, strict=True):
        np.testing.assert_allclose(ours, reference, rtol=1e-10)


@pytest.mark.parametrize("name", NATIVE)
def test_subnormals_work_again_after_a_kernel(name):
    rng = np.random.default_rng(0)
    e_step(name, *random_grammar(rng, 3), random_batch(rng, [4], [0]))
    assert (np.float64(1e-300) * np.float64(1e-10)).view(np.int64) > 0


GOOD = batch_of([np.array([0, 1, 1, 0]), np.array([1])], [[(0, 2)], []])


@pytest.mark.parametrize("name", NATIVE)
@pytest.mark.parametrize("kind", ["Double", "Single"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"batch": replace(GOOD, tokens=GOOD.tokens + 1)}, "token id"),
        ({"batch": replace(GOOD, tokens=GOOD.tokens - 1)}, "token id"),
        ({"batch": replace(GOOD, offsets=np.array([0, 4, 6]))}, "offsets"),
        ({"batch": replace(GOOD, offsets=np.array([0, 5, 5]))}, "empty"),
        ({"batch": replace(GOOD, weights=np.ones(3))}, "offsets"),
        ({"batch": GOOD.annotated("brackets", np.array([[2, 5]], np.int32), GOOD.bracket_offsets)}, "brackets"),
        ({"batch": GOOD.annotated("brackets", np.array([[-1, 2]], np.int32), GOOD.bracket_offsets)}, "brackets"),
        ({"batch": GOOD.annotated("brackets", np.array([[7, 9]], np.int32), GOOD.bracket_offsets)}, "brackets"),
        (
            {"batch": GOOD.annotated("brackets", np.array([[0, 2, 3]], np.int32), GOOD.bracket_offsets)},
            "a start and an end",
        ),
        ({"blocks": [np.ones((3, 3, 2))]}, "wrong shape"),
        ({"blocks": [np.ones((3, 3, 3))] * 2}, "one block or four"),
        ({"lexicon": np.ones((2, 4)), "emitted": np.zeros((2, 4))}, "lexicon has the wrong shape"),
        ({"emitted": np.zeros((1, 3))}, "emitted"),
        ({"found": np.zeros(1)}, "a place for each"),
        ({"gradients": [np.zeros((3, 3, 2))]}, "gradient"),
    ],
)
def test_entry_points_refuse_wrong_arrays(name, kind, change, message):
    def count(blocks, batch, lexicon, found, gradients, emitted):
        getattr(native.vector_module("dense", name), kind)(blocks).count(
            native_arrays(batch), lexicon, found, gradients, emitted
        )

    arguments = {"blocks": [np.ones((3, 3, 3))], "batch": GOOD, "lexicon": np.ones((2, 3)), "found": np.zeros(2)}
    arguments |= {"gradients": [np.zeros((3, 3, 3))], "emitted": np.zeros((2, 3))}
    count(**arguments)
    with pytest.raises(ValueError, match=message):
        count(**arguments | change)
