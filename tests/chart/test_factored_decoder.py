"""Posteriors and likeliest trees of factored grammars, against enumeration and against the list of rules."""

import math
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from factored_cases import batch_of, random_batch, random_factored, written_out


def nested(steps, words):
    """A tree for `enumeration`."""
    words, stack = iter(words), [[]]
    for step in steps:
        if step is None:
            stack[-1].append(next(words))
        elif step:
            stack.append([step])
        else:
            stack[-2].append(tuple(stack[-1]))
            stack.pop()
    return stack[0][0]


@pytest.mark.parametrize(("sentence", "brackets"), [("c", []), ("abcad", []), ("dbcaa", [(1, 3), (3, 5)])])
def test_the_best_derivation_is_the_likeliest_of_all(kernel, sentence, brackets):
    grammar = random_factored(1, 3, 2)
    rules, batch = written_out(grammar), batch_of([["abcd".index(word) for word in sentence]], [brackets])
    [[(score, steps)]] = grammar.decoder().best(batch, 1)
    assert score == pytest.approx(math.log(enumeration.best_probability(rules, sentence, brackets)))
    assert math.log(enumeration.tree_probability(rules, nested(steps, sentence))) == pytest.approx(score)


def test_posteriors_equal_those_of_the_list_of_rules(kernel):
    grammar, batch = random_factored(2, 5, 3), random_batch(0, [7, 8, 6, 1, 2])
    expected = grammar.as_rules().decoder().posteriors(batch)
    for found, wanted in zip(grammar.decoder().posteriors(batch), expected, strict=True):
        columns = [wanted.labels.index(label) for label in found.labels]
        np.testing.assert_allclose(found.array(), wanted.array()[:, :, columns], atol=1e-9)


def test_a_list_of_derivations_begins_with_the_best():
    decoder, batch = random_factored(3, 3, 3).decoder(), batch_of([[0, 1, 2, 3]])
    [[best]], [several] = decoder.best(batch, 1), decoder.best(batch, 3)
    assert len(several) == 3
    assert several[0] == (pytest.approx(best.log_probability), best.steps)


@pytest.mark.parametrize("method", ["mbr", "viterbi"])
def test_an_impossible_sentence_has_no_tree(kernel, method):
    grammar = random_factored(0, 3, 2)
    decoder = replace(grammar, emission=grammar.emission * [1, 1, 1, 0]).decoder()
    assert [tree is None for tree in decoder.trees(batch_of([[0, 3], [0, 1]]), method)] == [True, False]
