import enumeration
import pytest
from commands import scfg
from places import DATA

import scfg_mpi
from scfg_mpi import RuleGrammar


def language(path):
    return enumeration.language([tuple(rule) for rule in scfg_mpi.load(path).rules()], 3)


def test_a_grammar_keeps_its_language_through_formats_and_normal_form(tmp_path):
    rules, path = enumeration.random_grammar(1), tmp_path / "first.h5"
    scfg_mpi.save(RuleGrammar.from_rules(rules), path)
    for name, *options in (("a.lt",), ("b", "--to", "nltk"), ("c.gr", "--cnf"), ("d.h5",)):
        scfg("convert", path, path := tmp_path / name, *options)
    assert (tmp_path / "b").read_text().startswith("%start S\n")
    assert max(len(rule.children) for rule in scfg_mpi.load(path).rules()) == 2
    assert language(path) == pytest.approx(enumeration.language(rules, 3), rel=1e-9)


@pytest.mark.parametrize("options", [{"nonterminals": 2}, {"model": "hmm", "states": 2}, {"model": "idlp"}], ids=str)
def test_every_family_has_a_normal_form(options):
    corpus = scfg_mpi.Corpus.from_sentences(["a", "a b", "b b a"])
    model = scfg_mpi.train(corpus, iterations=1, threads=1, **options).grammar
    normal = scfg_mpi.convert(model, cnf=True)
    shapes = {tuple(isinstance(child, scfg_mpi.Terminal) for child in rule.children) for rule in normal.rules()}
    assert shapes == {(False, False), (True,)}
    before, after = (scfg_mpi.score(one, corpus, threads=1).log_probabilities for one in (model, normal))
    assert after == pytest.approx(before)


def test_cutoff_start_and_encoding(tmp_path):
    source, output = tmp_path / "in.txt", tmp_path / "out.pcfg"
    source.write_text("S -> A A\nA -> я (0.6) | b (0.3) | c (0.1)", "koi8-r")
    done = scfg("convert", source, output, "--cutoff", 0.2, "--start", "A", "--encoding", "koi8-r")
    assert "left out 1 rule" in done.stderr
    assert language(output) == pytest.approx({("я",): 2 / 3, ("b",): 1 / 3})


def test_a_file_is_replaced_only_when_asked(tmp_path):
    (output := tmp_path / "out.pcfg").write_text("mine")
    assert "--overwrite" in scfg("convert", DATA / "palindromes.pcfg", output, code=2).stderr
    assert output.read_text() == "mine"
    scfg("convert", DATA / "palindromes.pcfg", output, "--overwrite")
    assert language(output) == pytest.approx({("a", "a"): 0.2, ("b", "b"): 0.2})


def test_a_name_that_tells_no_format_is_refused(tmp_path):
    assert "--to" in scfg("convert", DATA / "palindromes.pcfg", tmp_path / "out.xyz", code=2).stderr
    assert not list(tmp_path.iterdir())
