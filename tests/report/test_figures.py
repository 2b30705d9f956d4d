import math
from dataclasses import replace

import numpy as np
import pytest
from language_models import grammar, random_model

from scfg_mpi import History, plot_learning, plot_matrices, plot_timing
from scfg_mpi.report import matrices

BIT = -10 * math.log(2)  # the log-likelihood of ten tokens at one bit each


def trained(bits=(3, 2, 1.5), final=1.25, **more):
    history = History(tuple(BIT * b for b in bits), (0.2,) * len(bits), final_log_likelihood=final and BIT * final)
    return replace(grammar("S a 1"), history=replace(history, corpus={"tokens": 10}, **more))


def lines(figure):
    return {line.get_label(): line.get_xydata().T.tolist() for axes in figure.axes for line in axes.lines}


def shaded(figure):
    """For each table its cells that are not zero, by row and column."""
    tables = []
    for axes in (axes for axes in figure.axes if axes.images):
        rows, columns = ([label.get_text() for label in axis.get_ticklabels()] for axis in (axes.yaxis, axes.xaxis))
        tables.append({(rows[i], columns[j]): p for (i, j), p in np.ndenumerate(axes.images[0].get_array()) if p})
    return tables


def test_the_curve_ends_at_the_model():
    assert lines(plot_learning(trained())) == {"training": [[0, 1, 2, 3], pytest.approx([3, 2, 1.5, 1.25])]}


def test_an_earlier_model_that_held_out_data_chose_is_marked():
    found = lines(plot_learning(trained(final=2, validation=(3.1, 2.2, 2.4))))
    assert found["training"][1] == pytest.approx([3, 2, 1.5])
    assert (found["held out"][1], found["the model kept"][0]) == ([3.1, 2.2, 2.4], [1, 1])


def test_the_steps_of_a_search():
    search = tuple({"updates": updates, "log_likelihood": BIT * bits} for updates, bits in ((5, 2), (9, 3), (12, 1)))
    found = lines(plot_learning(trained(search=search)))
    assert found["end of a step"] == [[5, 9, 12], pytest.approx([2, 3, 1])]
    assert found["best so far"][1] == pytest.approx([2, 2, 1])


@pytest.mark.parametrize("copies", [1, 500])
def test_the_balance_between_ranks(copies):
    updates, ranks = plot_timing(trained(rank_seconds=(0.1, 0.3) * copies)).axes
    assert updates.lines[0].get_xydata().tolist() == [[1, 0.2], [2, 0.2], [3, 0.2]]
    assert "1.50 × the mean" in ranks.get_title("left")


@pytest.mark.parametrize("plot", [plot_learning, plot_timing])
def test_a_model_that_was_never_trained(plot):
    assert "no record" in plot(grammar("S a 1")).texts[0].get_text()


def test_a_list_of_rules_has_a_column_for_each_right_side():
    A, B = shaded(plot_matrices(grammar("S A b 0.75; S 0.25; A a 0.5; A b 0.25; A S 0.25")))
    assert A == {("S", "A b"): 0.75, ("S", "ε"): 0.25, ("A", "S"): 0.25}
    assert B == {("A", "a"): 0.5, ("A", "b"): 0.25}


def test_a_dense_grammar_has_a_panel_for_each_parent():
    model = random_model("preterminals", 0)[0]
    panels = [axes for axes in plot_matrices(model).axes if axes.get_title()]
    assert [axes.get_title() for axes in panels] == ["S", "X1", "X2"]
    np.testing.assert_array_equal([axes.images[0].get_array() for axes in panels], model.A)


def test_an_hmm_has_its_moves_and_emissions():
    model = random_model("hmm", 0)[0]
    A, B = shaded(plot_matrices(model))
    assert [A["start", "Q2"], A["Q1", "Q3"], A["Q2", "end"]] == [model.start[1], model.transition[0, 2], model.end[1]]
    assert B["Q3", "a"] == model.emission[2, 0]


def test_every_row_shows_its_likeliest_rule(monkeypatch):
    monkeypatch.setattr(matrices, "COLUMNS", 2)
    figure = plot_matrices(grammar("S A 0.1; S B 0.9; A x 1; B b 0.375; B c 0.625"))
    assert shaded(figure)[1] == {("A", "x"): 1, ("B", "c"): 0.625}


def test_a_large_table_keeps_the_most_used_and_says_so(monkeypatch):
    monkeypatch.setattr(matrices, "ROWS", 1)
    monkeypatch.setattr(matrices, "COLUMNS", 2)
    figure = plot_matrices(grammar("S A 0.1; S B 0.9; A x 1; B a 0.125; B b 0.375; B c 0.5"))
    assert shaded(figure)[1] == {("B", "b"): 0.375, ("B", "c"): 0.5}
    assert "1 of 2 parents and 2 of 4 terminals" in figure.subfigs[1].get_suptitle()
