"""What we write is read back the same, here and by the programs whose formats they are."""

import math
import re
import shutil
import subprocess
from dataclasses import replace

import nltk
import pytest
from commands import scfg
from enumeration import language, random_grammar
from hypothesis import given, settings
from hypothesis import strategies as st
from places import DATA
from reading import refused, saved, warned

import scfg_mpi
from scfg_mpi import RuleGrammar, Terminal

EXTENSIONS = [".pcfg", ".cfg", ".lt", ".gr", ".txt", ".scfg"]
AWKWARD = r"""( ) # ' " | -> --> → <s> ; % // [ ] : \ , . `` '' 0 1 0.5 1/2 1e5 nan Inf (1) [0.5] :1 a:1 0.5) 5%
ROOT S %start ε <eps> nil PRP$ -NONE- A|B NP^S a'b"c 'a' “a” «a» _x41_ _x5F_ ::= é 猫 कि @1""".split()  # noqa: SIM905
AWKWARD += ["a\xa0b", "a\u200bb"]
names = st.sampled_from(AWKWARD) | st.text("a1S_x'\"#|->([:.;\\)]", min_size=1, max_size=5)


def table(grammar):
    return {
        (rule.parent, *((child, isinstance(child, Terminal)) for child in rule.children)): rule.probability
        for rule in grammar.rules()
    }


def again(grammar, path):
    scfg_mpi.save(grammar, path)
    return scfg_mpi.load(path)


def assert_same(grammar, other):
    assert (grammar.symbols[0], table(grammar)) == (other.symbols[0], pytest.approx(table(other), rel=1e-14))


def renamed(seed, symbols, words, normal):
    rules = random_grammar(seed, symbols=3, unary=not normal, empty=not normal, long=not normal)
    name = dict(zip(["S", "N1", "N2", "a", "b"], [*symbols, *map(Terminal, words)], strict=True))
    return RuleGrammar.from_rules((name[parent], [name[c] for c in children], p) for parent, children, p in rules)


grammars = st.tuples(
    st.integers(0, 999),
    st.lists(names, min_size=3, max_size=3, unique=True),
    st.lists(names, min_size=2, max_size=2, unique=True),
)


@pytest.mark.parametrize("extension", EXTENSIONS)
@settings(max_examples=100)
@given(grammars)
def test_any_names_come_back(tmp_path, extension, parts):
    grammar = renamed(*parts, normal=extension == ".scfg")
    assert_same(again(grammar, tmp_path / f"g{extension}"), grammar)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_each_awkward_name_comes_back_whatever_the_file_is_called(tmp_path, extension):
    for name in AWKWARD:
        grammar = RuleGrammar.from_rules([(name, [name, name], 0.25), (name, [Terminal(name)], 0.75)])
        assert_same(again(grammar, path := tmp_path / f"g{extension}"), grammar)
        assert_same(scfg_mpi.load(path.rename(tmp_path / "g")), grammar)


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("seed", range(3))
def test_strings_keep_their_probabilities(tmp_path, extension, seed):
    rules = random_grammar(seed, empty=extension != ".scfg")
    expected = {string: math.log(p) for string, p in language(rules, 3).items() if string}
    grammar = again(RuleGrammar.from_rules(rules), tmp_path / f"g{extension}")
    found = scfg_mpi.score(grammar, scfg_mpi.Corpus.from_sentences(expected)).log_probabilities
    assert found.tolist() == pytest.approx(list(expected.values()))


@given(grammars)
def test_nltk_reads_what_we_write(tmp_path, parts):
    grammar = renamed(*parts, normal=False)
    scfg_mpi.save(grammar, path := tmp_path / "g.pcfg")
    theirs = nltk.PCFG.fromstring(path.read_text())

    def meant(name):
        return re.sub("_x([0-9A-F]+)_", lambda code: chr(int(code[1], 16)), str(name))

    found = {
        (meant(rule.lhs()), *((meant(child), isinstance(child, str)) for child in rule.rhs())): rule.prob()
        for rule in theirs.productions()
    }
    assert (meant(theirs.start()), found) == (grammar.symbols[0], table(grammar))


def test_nltk_reads_tiny_weights_and_a_grammar_without_any(tmp_path):
    scfg_mpi.save(RuleGrammar.from_rules([("S", "a", 1), ("S", "b", 1e-30)]), path := tmp_path / "g.pcfg")
    assert [rule.prob() for rule in nltk.PCFG.fromstring(path.read_text()).productions()] == [1, 1e-30]
    scfg_mpi.save(RuleGrammar.from_rules([("S", "aS", 1), ("S", "b", 1)]), path := tmp_path / "g.cfg")
    assert list(map(str, nltk.CFG.fromstring(path.read_text()).productions())) == ["S -> 'a' S", "S -> 'b'"]


@pytest.mark.skipif(not shutil.which("scfg_train"), reason="needs Debian's speech-tools")
def test_edinburghs_trainer_takes_the_same_step(tmp_path):
    rules = random_grammar(0, symbols=3, words=["a", "1", "'"], unary=False, empty=False, long=False)
    grammar = RuleGrammar.from_rules(rules)
    scfg_mpi.save(grammar, tmp_path / "g.scfg")
    trees = [tree for tree in scfg_mpi.sample_trees(grammar, 200, seed=0) if 1 < len(tree.words) < 9]
    text = "\n".join(tree.bracketed() if at % 2 else f"( {' '.join(tree.words)} )" for at, tree in enumerate(trees))
    saved(tmp_path, text.replace("1", "_x31_").replace("'", "_x27_"), "corpus")
    command = "scfg_train -grammar g.scfg -corpus corpus -method inout -passes 1 -o out.scfg"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True, timeout=60)
    ours = scfg_mpi.train(scfg_mpi.read_corpus(saved(tmp_path, text)), grammar=grammar, iterations=1).grammar
    rows = [line.strip("()").split() for line in (tmp_path / "out.scfg").read_text().splitlines()]
    theirs = {tuple(row[1:]): float(row[0]) for row in rows if len(row) == 4}  # its lexical rules are not EM's
    binary = {(rule.parent, *rule.children): rule.probability for rule in ours.rules() if len(rule.children) == 2}
    assert theirs == pytest.approx(binary, abs=1e-6)
    assert table(scfg_mpi.load(tmp_path / "out.scfg")).keys() == table(grammar).keys()


def test_renaming_is_warned_of(tmp_path):
    with warned("PRP$ as PRP_x24_"):
        scfg_mpi.save(RuleGrammar.from_rules([("PRP$", ["its"], 1)]), tmp_path / "g.pcfg")


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_symbol_with_no_rules_does_not_become_a_word(tmp_path, extension):
    grammar = scfg_mpi.load(saved(tmp_path, "S -> 'a' [0.5] | Lost Lost [0.5]\n", "given.pcfg"))
    back = again(grammar, tmp_path / f"g{extension}")
    assert (back.terminals, scfg_mpi.show(back).total_probability) == (("a",), pytest.approx(0.5))


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_how_tokens_were_made_is_kept_or_warned_of(tmp_path, extension):
    corpus = scfg_mpi.Corpus.from_sentences(["Ab"], tokens="chars", lowercase=True)
    grammar = replace(RuleGrammar.from_rules([("S", "a", 1)]), tokenization=corpus.tokenization, labels=("X",))
    with warned(*["no place for the model's tokenization and labels"] * (extension == ".lt")):
        back = again(grammar, tmp_path / f"g{extension}")
    assert ((back.tokenization, back.labels) == (corpus.tokenization, ("X",))) == (extension != ".lt")


def test_pseudo_counts_are_kept_or_warned_of(tmp_path):
    grammar = scfg_mpi.load(saved(tmp_path, "0.5 -0.1 S --> a\n0.5 S --> b\n0 2 S --> c\n"))
    assert again(grammar, tmp_path / "g.lt").pseudo_counts.tolist() == [-0.1, 0, 2]
    with warned("pseudo-counts are left out"):
        scfg_mpi.save(grammar, tmp_path / "g.gr")


def test_the_format_follows_the_name_or_the_option(tmp_path):
    with refused("does not tell the format", "--to"):
        scfg_mpi.save(scfg_mpi.load(DATA / "palindromes.pcfg"), tmp_path / "g.out")
    scfg("convert", DATA / "palindromes.pcfg", tmp_path / "g.out", "--to", "johnson")
    assert (tmp_path / "g.out").read_text().splitlines()[0] == "0.3\tS --> A C"
