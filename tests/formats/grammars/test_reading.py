"""Grammars as people and other programs write them."""

import nltk
import pytest
from reading import refused, saved, warned

import scfg_mpi
from scfg_mpi import Terminal


def loaded(folder, text, *notes, name="input", **options):
    """Each rule, with its terminals in quotes, and its probability."""
    with warned(*notes):
        grammar = scfg_mpi.load(saved(folder, text, name), **options)
    return {str(rule).rpartition(" ")[0]: pytest.approx(rule.probability) for rule in grammar.rules()}


CLEAN = {"S -> A S 'b'": 0.25, "S -> A": 0.75, "A -> 'é'": 1}
SPELLINGS = {
    "NLTK": "S -> A S 'b' [0.25] | A [0.75]\nA -> \"é\" [1.0]\n",
    "NLTK, %start and comments": "# é\n%start S\nA -> 'é' [1] # x\nS -> A S 'b' [.25] # it's | y\nS -> A [7.5E-1]\n",
    "NLTK, continued": "S -> A S \\\n 'b' [0.25] | \\\n  A [0.75]\nA -> 'é' [1.]\n",
    "NLTK, tight": "S->A S 'b'[0.25]|A[0.75]\nA->'é'[1]\n",
    "bar first": "S -> A S 'b' [0.25]\n   | A [0.75]\nA -> 'é'\n",
    "bar last": "S -> A S b (0.25) |\n   A (0.75)\nA -> é\n",
    "Johnson": "0.25\tS --> A S b\n0.75 0 S --> A\nA --> é\n",
    "Johnson's arrow, NLTK's weights": "S --> A S b [0.25] | A [0.75]\nA --> é\n",
    "Eisner": "# a comment\n0.25\tS\tA S b # another\n0.75 S A\n\n1\tA\té\n",
    "parentheses": "S -> A S b (0.25)\nS -> A ( 0.75 )\nA -> é (1)\n",
    "brackets": "S → A S b [0.25] | A [0.75]  # so\nA → é [1]\n",
    "colons": "S -> A S b:0.25 | A : 0.75\nA -> é :1\n",
    "bare": "S -> A S b 0.25 | A 0.75\nA -> é 1\n",
    "before": "0.25 S -> A S b\n0.75 S -> A\n1 A -> é\n",
    "after a hash": "S -> A S b # 0.25\nS -> A # 0.75\nA -> é # 1\n",
    "after a semicolon": "S -> A S b ; 0.25\nS -> A ; 0.75\nA -> é ; 1.0\n",
    "after a comma": "S -> A S b, 0.25\nS -> A, 0.75\nA -> é, 1\n",
    "numbered": "1.\tS → A S b (0.25)\n2.\tS → A (0.75)\n3.\tA → é\n",
    "bullets": "• S → A S b (0.25)\n  | A (0.75)\n• A → é\n",
    "fractions": "S -> A S b (1/4) | A (3/4)\nA -> é\n",
    "what is left": "S -> A S b (0.25) | A\nA -> é\n",
    "repeats add up": "S -> A S b (0.25) | A (0.5)\nA -> é\nS -> A (0.25)\n",
    "BNF": 'S ::= A S "b" [0.25] | A [0.75]\nA ::= "é"\n',
    "word processor": "S\xa0→\xa0A\xa0S ‘b’ [0,25] | A [0,75]\r\nA –> “é” [1,0]\r\n",
    "word processor, plain": "S → A S b\xa0(0,25)\vS → A (0,75)\rA \uf0e0 e\u0301",
    "word processor, German": "S → A S ‚b‘ [0,25] | A [0,75]\nA → „é“\n",
    "word processor, French": "S → A S «\xa0b\xa0» [0,25] | A [0,75]\nA → «é» [0,5] | «é» [0,5]\n",
    "word processor, Johnson": "0,25 S —> A S b\n0,75 S —> A\n1 A —> é\n",
    "word processor, Eisner": "0,25\xa0S\xa0A S b\n0,75 S A\n1 A é\n",
}


@pytest.mark.parametrize("name", ["input", "g.txt", "G.PCFG", "g.gr", "g.lt"])
@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_under_any_name(tmp_path, text, name):
    assert loaded(tmp_path, text, name=name) == CLEAN


def test_edinburgh(tmp_path):
    text = '; a comment\n(0.25 S A S) (0.75 S "a")\n(1e0 A\n  S)\n'
    assert loaded(tmp_path, text) == {"S -> A S": 0.25, "S -> 'a'": 0.75, "A -> 'S'": 1}


@pytest.mark.parametrize(
    ("right", "children"),
    [
        ("( S ) (0.5)", "'(' S ')'"),
        ("( 1 )", "'(' '1' ')'"),
        ("[ S ]", "'[' S ']'"),
        ("S : 3", "S ':' '3'"),
        ("12:30", "'12:30'"),
        ("a1:0.5", "'a1'"),
        ("0.5", "'0.5'"),
        ("to Inf", "'to' 'Inf'"),
        ("# (0.5)", "'#'"),
        ("S # (0.5)", "S '#'"),
        ("a # and so on", "'a'"),
        ("S '|' b c", "S '|' 'b' 'c'"),
        ("'s", '"\'s"'),
        ("'' S ``", "\"''\" S '``'"),
        ("<s> S </s>", "'<s>' S '</s>'"),
    ],
)
def test_bare_terminals(tmp_path, right, children):
    assert loaded(tmp_path, f"S -> {right}\nS -> x\n") == {f"S -> {children}": 0.5, "S -> 'x'": 0.5}


def test_apostrophes_do_not_quote_across_alternatives(tmp_path):
    assert set(loaded(tmp_path, "S -> 's | dogs'\n", name="g.cfg")) == {'S -> "\'s"', 'S -> "dogs\'"'}


def test_bars_in_names_and_between_them(tmp_path):
    assert loaded(tmp_path, "S -> A|B\nA|B -> a|b\n") == {"S -> A|B": 1, "A|B -> 'a'": 0.5, "A|B -> 'b'": 0.5}


def test_quoted_terminals(tmp_path):
    text = """S -> '#' "'" '"' '|' '->' '[1]' 'S' "New York" | y\ny -> "y" ‘don’t’\n"""
    grammar = scfg_mpi.load(saved(tmp_path, text))
    assert grammar.terminals == ("#", "'", '"', "|", "->", "[1]", "S", "New\xa0York", "y", "don’t")


@pytest.mark.parametrize("child", ["(S)", "S*", "aSb", "λ", "epsilon"])
def test_textbook_notation_is_warned_of(tmp_path, child):
    assert f"S -> '{child}'" in loaded(tmp_path, f"S -> a\nS -> {child}\n", f"input:2: '{child}' is read as one")


def test_doubts_are_warned_of(tmp_path):
    assert loaded(tmp_path, "S -> A # A\nA -> a\n", "input:1: # is read as a terminal")["S -> A '#' A"] == 1
    rules = loaded(tmp_path, "S -> A\nA -> a 0.4\nA -> b 0.6\n", "ends 2 rules is read as a weight")
    assert rules == {"S -> A": 1, "A -> 'a'": 0.4, "A -> 'b'": 0.6}


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        ("S -> 'a' S |\n", ()),
        ("S -> 'a' S [0.5] | '' [0.5]\n", ()),
        ("S -> a S (0.5)\nS -> (0.5)\n", ()),
        ("0.5 S --> a S\n0.5 S -->\n", ()),
        ("0.5 S a S\n0.5 S\n", ()),
        ("S -> a S | ε\n", ["ε is read as the empty string"]),
    ],
)
def test_empty_rules(tmp_path, text, notes):
    assert loaded(tmp_path, text, *notes) == {"S -> 'a' S": 0.5, "S ->": 0.5}


@pytest.mark.parametrize("name", ["input", "g.lt"])
def test_missing_weights_are_uniform(tmp_path, name):
    assert loaded(tmp_path, "S --> a\nS --> b\n", name=name) == {"S -> 'a'": 0.5, "S -> 'b'": 0.5}


def test_weights_are_normalised_with_one_warning(tmp_path):
    rules = loaded(tmp_path, "3 S --> A\nS --> b\n2 A --> a\n", "2 symbols that did not sum to one: S (4), A (2)")
    assert rules == {"S -> A": 0.75, "S -> 'b'": 0.25, "A -> 'a'": 1}


def test_pseudo_counts(tmp_path):
    grammar = scfg_mpi.load(saved(tmp_path, "1 -0.1 S --> a\n1 S --> b\n1 2 S --> c\n1 3 S --> c\n"))
    assert grammar.pseudo_counts.tolist() == [-0.1, 0, 5]


@pytest.mark.parametrize(
    ("text", "start", "expected", "notes"),
    [
        ("B -> b\nA -> B B\n", None, "B", ["A looks more like a root"]),
        ("NP -> n\nS -> NP S | NP\n", None, "NP", ["S looks more like a root"]),
        ("Q -> NP\nS -> NP NP\nNP -> n\n", None, "Q", ["S looks more like a root"]),
        ("S -> a S | a\nX -> S\n", None, "S", []),
        ("E -> T E | T\nT -> ( E ) | x\n", None, "E", []),
        ("B -> b\nA -> B B\n", "A", "A", []),
        ("B -> b\nA -> B B\n% start A\n", None, "A", []),
        ("%start A\nB -> b\nA -> B B\n", "B", "B", []),
        ("1 B b\n1 ROOT B B\n", None, "ROOT", []),
    ],
)
def test_the_start_symbol(tmp_path, text, start, expected, notes):
    with warned(*notes):
        assert scfg_mpi.load(saved(tmp_path, text), start=start).symbols[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> A B\nA a\n", "input:2: expected one symbol, an arrow"),
        ("S -> A B\nA B -> a\n", "input:2: expected one symbol, an arrow"),
        ("My grammar\nS -> a\n", "input:1: expected one symbol, an arrow"),
        ("%strat S\nS -> a\n", "input:1: expected"),
        ("S -> 'a' | 'c'\nS -> 'b [0.5]\n", "input:2: expected symbols and quoted terminals"),
        ("S -> 'a' [0.5] 'b' [0.5]\n", "input:1: expected symbols and quoted terminals"),
        ("S -> 'a' [half]\n", "input:1: expected symbols and quoted terminals"),
        ("S -> 'a' [0.5\n", "input:1: expected symbols and quoted terminals"),
        ("S -> a (0.5\n", "input:1: expected one rule a line"),
        ("S -> a 0.5)\n", "input:1: expected one rule a line"),
        ("S -> a (50%)\n", "input:1: expected one rule a line"),
        ("S -> a (0.5) b (0.5)\n", "input:1: expected one rule a line"),
        ("S -> A A -> a\n", "input:1: expected one rule a line"),
        ("1 S --> a\n1 x S --> b\n", "input:2: expected [weight [pseudo-count]]"),
        ("1 S a\nS b\n", "input:2: expected a weight"),
        ("(1 S a)\n(1 S A B C)\n", "input:2: expected (weight parent"),
        ("(1 S a)\n(1 S b\n", "input:2: expected (weight parent"),
        ("S -> 'a' [-0.5]\n", "input:1: the weight '-0.5' is negative"),
        ("S -> a (−0,5)\n", "input:1: the weight '−0,5' is negative"),
        ("1 S --> a\nnan S --> b\n", "input:2: the weight 'nan' is negative or not finite"),
        ("1e999 S a\n", "input:1: the weight '1e999' is negative or not finite"),
        ("S -> a [1/0]\n", "not finite"),
        ("1e308 S a\n1e308 S b\n", "add up to more"),
        ("1,200 S a\n300 S b\n", "input:1: the comma in the weight 1,200"),
        ("# nothing\n", "has no rules"),
        ("S -> S S\n", "derives nothing"),
        ("S -> a [0]\n", "derives nothing"),
        ("S -> A | a\nA -> B\nB -> A\n", "A, B form a cycle of probability one"),
        ("%start T\nS -> a\n", "the start symbol 'T' has no rules"),
        ("# scfg-mpi: {\nS -> a\n", "input:1: the scfg-mpi: comment is damaged"),
        ('# scfg-mpi: {"labels": {"S": 1}}\nS -> a\n', "comment is damaged"),
    ],
)
def test_faults(tmp_path, text, message):
    with refused(message):
        scfg_mpi.load(saved(tmp_path, text))


@pytest.mark.parametrize("name", ["toy1.pcfg", "toy2.pcfg", "spanish1.pcfg", "atis.cfg"])
def test_real_grammars_are_read_as_nltk_reads_them(shared, name):
    path = shared / "grammars" / "nltk" / name
    weighted = name != "atis.cfg"
    theirs = (nltk.PCFG if weighted else nltk.CFG).fromstring(path.read_text("utf-8" if weighted else "latin-1"))
    ours = scfg_mpi.load(path)
    found = {
        (rule.parent, *(c if isinstance(c, Terminal) else nltk.Nonterminal(c) for c in rule.children)): rule.probability
        for rule in ours.rules()
    }
    expected = {
        (str(rule.lhs()), *rule.rhs()): rule.prob() if weighted else 1 / len(theirs.productions(rule.lhs()))
        for rule in theirs.productions()
    }
    assert ours.symbols[0] == str(theirs.start())
    assert found == pytest.approx(expected)


def test_the_wall_street_grammar_has_a_rule_for_each_line(shared):
    path = shared / "grammars" / "eisner" / "wallstreet.gr"
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    found = {(rule.parent, " ".join(rule.children)): rule.probability for rule in scfg_mpi.load(path).rules()}
    assert found == pytest.approx({(parent, right): float(weight) for weight, parent, right in rows}, rel=1e-2)
