"""The native entry points refuse arrays that would lead them out of bounds."""

import numpy as np
import pytest

from scfg_mpi import RuleGrammar
from scfg_mpi.chart import native
from scfg_mpi.chart.tables import ForestTables, Tables, index_rules

pytestmark = pytest.mark.skipif(native.available() == (native.REFERENCE,), reason="the native kernels are not built")

RULES = [("S", ["S", "A"], 0.25), ("S", ["A"], 0.75), ("A", ["a"], 0.5), ("A", ["b"], 0.5)]
FOREST = ForestTables(
    labels=np.int32([0, 1]),
    offsets=np.int64([0, 2, 2]),
    left=np.int32([0, 1]),
    right=np.int32([1, -1]),
    log_weights=np.log([0.25, 0.75]),
    origins=np.int32([0, 1, -1, -1]),
    empty_sides=np.int32([-1] * 4),
    log_empty=np.full(2, -np.inf),
    best_empty_rules=np.int32([-1, -1]),
)
BATCH = {
    "tokens": np.int32([0, 1, 0, 1]),
    "offsets": np.int64([0, 4]),
    "weights": np.ones(1),
    "brackets": np.int32([[0, 2]]),
    "bracket_offsets": np.int64([0, 1]),
}
BAD_BATCHES = {
    "token past the vocabulary": {"tokens": np.int32([0, 1, 2, 1])},
    "negative token": {"tokens": np.int32([0, -1, 0, 1])},
    "offset past the tokens": {"offsets": np.int64([0, 5])},
    "negative offset": {"offsets": np.int64([-1, 4])},
    "no offsets": {"offsets": np.int64([])},
    "more weights than sentences": {"weights": np.ones(2)},
    "empty sentence": {"tokens": np.int32([]), "offsets": np.int64([0, 0])},
    "bracket past the end": {"brackets": np.int32([[2, 5]])},
    "bracket before the start": {"brackets": np.int32([[-1, 2]])},
    "bracket backwards": {"brackets": np.int32([[3, 1]])},
    "bracket of three numbers": {"brackets": np.int32([[0, 2, 3]])},
    "crossing brackets": {"brackets": np.int32([[0, 2], [1, 3]]), "bracket_offsets": np.int64([0, 2])},
    "offset past the brackets": {"bracket_offsets": np.int64([0, 2])},
}
DAMAGE = {
    "column too large": lambda table: table._replace(columns=table.columns + 2),
    "negative column": lambda table: table._replace(columns=table.columns - 2),
    "offsets past the end": lambda table: table._replace(offsets=table.offsets * 2),
    "no offsets": lambda table: table._replace(offsets=table.offsets[:0]),
    "too few weights": lambda table: table._replace(weights=table.weights[1:]),
    "negative weight": lambda table: table._replace(weights=-table.weights),
    "NaN": lambda table: table._replace(weights=table.weights * np.nan),
}


def batch(**changes):
    return tuple((BATCH | changes).values())


def hmm(sentences=None, **changes):
    """Two states that each emit two words."""
    arrays = {"chain": (4, 2), "lexicon": (2, 2), "found": 1, "moves": (4, 2), "emitted": (2, 2)} | changes
    filled = (shape and np.full(shape, 0.25) for shape in arrays.values())
    native.module("sparse").forward_backward(sentences or batch(), *filled)


@pytest.fixture(scope="module")
def tables():
    return index_rules(RuleGrammar.from_rules(RULES).binary_rules())[0]


@pytest.fixture(scope="module")
def rules(tables):
    return native.module("sparse").Rules(*tables)


@pytest.fixture(scope="module")
def forest(rules):
    return native.module("sparse").Forest(rules, *FOREST)


@pytest.fixture(scope="module")
def entry_points(rules, forest):
    return [
        lambda sentences: rules.count(sentences, np.empty(1), np.zeros(4)),
        lambda sentences: rules.count_in_logs(sentences, np.empty(1), None),
        lambda sentences: forest.best_trees(sentences, 0, 3),
        lambda sentences: rules.posteriors(sentences, 0),
        hmm,
    ]


def test_the_undamaged_arrays_are_taken(rules, entry_points):
    for call in entry_points:
        call(batch())
    rules.count(batch(), found := np.empty(1), None)
    assert np.exp(found) == pytest.approx([0.25**3 * 0.75 * 0.5**4])


@pytest.mark.parametrize("changes", BAD_BATCHES.values(), ids=BAD_BATCHES)
def test_every_entry_point_refuses_a_bad_batch(entry_points, changes):
    for call in entry_points:
        with pytest.raises(ValueError):
            call(batch(**changes))


@pytest.mark.parametrize("name", BATCH)
def test_an_array_of_other_dimensions_is_refused(entry_points, name):
    for call in entry_points:
        with pytest.raises(TypeError):
            call(batch(**{name: BATCH[name][None]}))


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_table_is_refused(tables, damage):
    for name in ("pairs", "binary", "unary", "lexical", "closure"):
        with pytest.raises(ValueError):
            native.module("sparse").Rules(*tables._replace(**{name: damage(getattr(tables, name))}))


@pytest.mark.parametrize("name", [name for name in Tables._fields if name != "lexical"])
def test_a_row_too_many_is_refused(tables, name):
    def longer(values):
        return np.append(values, values[-1])

    old = getattr(tables, name)
    new = old._replace(offsets=longer(old.offsets)) if isinstance(old, tuple) else longer(old)
    with pytest.raises(ValueError, match="a row for each"):
        native.module("sparse").Rules(*tables._replace(**{name: new}))


@pytest.mark.parametrize("name", ForestTables._fields)
def test_a_damaged_table_of_the_forest_is_refused(rules, name):
    values = getattr(FOREST, name)
    for damaged in [values[1:], *([values + 3, values - 3] if values.dtype.kind == "i" else [])]:
        with pytest.raises(ValueError):
            native.module("sparse").Forest(rules, *FOREST._replace(**{name: damaged}))


@pytest.mark.parametrize("spans", [[[0, 4]], [[-1, 2]], [[2, 2]], [[0, 1, 2]], [[0, 1], [1, 2]]], ids=str)
def test_the_spans_of_a_tree_lie_in_its_sentence(spans):
    with pytest.raises(ValueError):
        native.module("sparse").best_nested_spans(np.int32(spans), np.ones(1), 3)


@pytest.mark.parametrize("shift", [-2, 2, 2**32])
def test_the_ends_of_rows_stay_within_them(tables, shift):
    with pytest.raises(ValueError, match="out of range"):
        native.module("sparse").Rules(*tables._replace(wide_ends=tables.wide_ends + shift))


@pytest.mark.parametrize(
    ("found", "counts", "error"),
    [
        (np.empty(0), None, ValueError),
        (np.empty(1), np.zeros(3), ValueError),
        (np.empty(1, np.float32), None, TypeError),
        (np.empty(1), np.zeros(8)[::2], TypeError),
    ],
)
def test_results_need_arrays_that_fit(rules, found, counts, error):
    for count in (rules.count, rules.count_in_logs):
        with pytest.raises(error):
            count(batch(), found, counts)


@pytest.mark.parametrize("beam", [-0.1, 1, np.nan])
def test_a_beam_is_a_ratio(rules, forest, beam):
    for decode in (lambda *arguments: forest.best_trees(*arguments, 1), rules.posteriors):
        with pytest.raises(ValueError, match="beam"):
            decode(batch(), beam)


@pytest.mark.parametrize("word", [-1, 2])
def test_a_growing_chart_refuses_an_unknown_word(rules, word):
    with pytest.raises(ValueError, match="out of range"):
        rules.columns().push(word)


@pytest.mark.parametrize(
    "shapes",
    [{"chain": (3, 2)}, {"lexicon": (2, 3)}, {"found": 2}, {"moves": (2, 4)}, {"emitted": (1, 2)}, {"emitted": None}],
    ids=str,
)
def test_an_hmms_arrays_must_fit_each_other(shapes):
    with pytest.raises(ValueError):
        hmm(**shapes)
