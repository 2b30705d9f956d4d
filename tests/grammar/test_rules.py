"""Training a given list of rules."""

import enumeration
import numpy as np
import pytest
from commands import scfg
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, RuleGrammar


def table(model):
    return {(parent, *children): probability for parent, children, probability in model.rules()}


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("file", "trace", "ends"),
    [
        (
            "testengger.lt",
            [61.0128, 42.6594, 30.227, 27.8137, 27.8111],
            {("VP", "V", "NP"): 0.6, ("VP", "V", "NP", "NP"): 0.4, ("Det", "the"): 0.416667},
        ),
        ("testengger-bias.lt", [61.0128, 42.6602, 30.1029], {("VP", "V", "NP"): 0.604167}),
    ],
)
def test_em_follows_johnsons_program(shared, tmp_path, file, trace, ends, ranks):
    folder, output = shared / "grammars/johnson", tmp_path / "model.h5"
    settings = ["--iterations", 8, "--tolerance", 0, "-o", output]
    scfg("train", folder / "testeng.yld", "--grammar", folder / file, *settings, ranks=ranks)
    model = scfg_mpi.load(output)
    assert -np.array(model.history.log_likelihood[: len(trace)]) == pytest.approx(trace, abs=1e-4)
    assert {rule: table(model)[rule] for rule in ends} == pytest.approx(ends, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_an_update_is_the_ratio_of_enumerated_counts(seed):
    rules = enumeration.random_grammar(seed)
    sentences = [s for s in enumeration.language(rules, 2) if s]
    counts = sum(enumeration.expected_counts(rules, s) for s in sentences)
    parents = np.array([parent for parent, _, _ in rules])
    totals = (parents[:, None] == parents) @ counts
    found = scfg_mpi.train(Corpus.from_sentences(sentences), grammar=RuleGrammar.from_rules(rules), iterations=1)
    assert found.grammar.parameters[totals > 0] == pytest.approx(counts[totals > 0] / totals[totals > 0])


def test_a_run_resumes_exactly_and_its_model_serves_a_new_corpus(tmp_path):
    corpus, path = scfg_mpi.read_corpus(DATA / "english.txt"), tmp_path / "model.h5"
    settings = {"grammar": scfg_mpi.load(DATA / "english.pcfg"), "tolerance": 0, "threads": 1}
    scfg_mpi.train(corpus, iterations=2, output=path, **settings)
    resumed = scfg_mpi.train(corpus, iterations=4, output=path, resume=True, **settings)
    assert table(resumed.grammar) == table(scfg_mpi.train(corpus, iterations=4, **settings).grammar)
    adapted = scfg_mpi.train(Corpus.from_sentences(["Ada sleeps", "Ada waits"]), grammar=scfg_mpi.load(path))
    assert adapted.log_likelihood == pytest.approx(2 * np.log(0.5))


def test_a_floor_lets_in_rules_and_words_that_the_grammar_lacks():
    grammar = RuleGrammar.from_rules([("S", ["A", "B"], 1), ("A", ["a"], 1), ("B", ["b"], 1)])
    corpus = Corpus.from_sentences(["a b", "b a", "a c", "a b"])
    with pytest.warns(InputWarning, match=r"(?s)2 unparsed sentences.*'b a'.*lacks.*'c'"):
        assert scfg_mpi.train(corpus, grammar=grammar).unparsed == 2
    found = scfg_mpi.train(corpus, grammar=grammar, floor=0.001)
    assert found.unparsed == 0
    assert table(found.grammar)["S", "B", "A"] > 0.2


def test_a_corpus_with_no_parse_at_all_is_an_error():
    with pytest.raises(InputError, match="no sentence"):
        scfg_mpi.train(Corpus.from_sentences(["b a"]), grammar=RuleGrammar.from_rules([("S", ["a", "b"], 1)]))


def test_repeated_rules_add_up_and_weights_are_normalised():
    grammar = RuleGrammar.from_rules([("A", ["a"], 1), ("S", ["A"], 1), ("S", ["b"], 2), ("S", ["A"], 5)], start="S")
    assert list(map(str, grammar.rules())) == ["S -> A [0.75]", "S -> 'b' [0.25]", "A -> 'a' [1]"]


@pytest.mark.parametrize("rules", [[], [("S", ["a"], -1)], [("S", ["a"], float("nan"))]])
def test_bad_rules_are_refused(rules):
    with pytest.raises(InputError):
        RuleGrammar.from_rules(rules)
