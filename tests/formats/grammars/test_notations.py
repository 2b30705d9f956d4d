"""Notations besides the five that we write: those that are read, and those that are named."""

import gzip

import pytest
from reading import refused, saved, warned

import scfg_mpi

CLEAN = {"S -> NP VP": 1, "NP -> 'herons'": 0.75, "NP -> '#'": 0.25, "VP -> 'wait'": 1}


def rules_of(path):
    return {str(rule).rpartition(" ")[0]: pytest.approx(rule.probability) for rule in scfg_mpi.load(path).rules()}


@pytest.mark.parametrize(
    "text",
    [
        "S NP VP 1\nNP herons 3\nNP # 1\nVP wait 2\n",
        "parent\tchildren\tweight\nS\tNP VP\t1\nNP\therons\t0,75\nNP\t#\t0,25\nVP\twait\t1\n",
        'parent,children,weight\nS,"NP VP",1\nNP,herons,0.75\nNP,#,0.25\nVP,wait,1\n',
        '"S"\t"NP VP"\t"1"\n"NP"\t"herons"\t"3"\n"NP"\t"#"\t"1"\n"VP"\t"wait"\t"1"\n',
        "NP -> herons ; 0.75\nNP -> #\nS ; 1.0\nS -> NP VP ; 1.0\nVP -> wait ; 1.0\n",
        "1;S;NP;VP\n3;NP;herons;\n1;NP;#;\n1;VP;wait;\n",
        "3 UNARYRULE NP herons\n1 UNARYRULE NP #\n4 NONTERMINAL NP\n4 BINARYRULE S NP VP\n4 UNARYRULE VP wait\n",
        "start: S\nNP -> herons (0.75) | # (0.25)\nS -> NP VP\nVP -> wait\n",
        "S\nNP -> 'herons' [0.75] | '#' [0.25]\nS -> NP VP\nVP -> 'wait'\n",
        "S->[NP VP] : 1\nNP->[_herons] : 0.75\nNP->[_#] : 0.25\nVP->[_wait] : 1\n",
        "S -> NP VP [1.0]\nNP -> u'herons' [0.75]\nNP -> u'#' [0.25]\nVP -> u'wait' [1.0]\n",
    ],
)
def test_one_grammar_in_many_notations(tmp_path, text):
    assert rules_of(path := saved(tmp_path, text)) == CLEAN
    assert scfg_mpi.load(path).symbols[0] == "S"


def test_several_start_lines(tmp_path):
    found = rules_of(saved(tmp_path, "S ; 0.75\nNP ; 0.25\nS -> NP NP ; 1.0\nNP -> it ; 1.0\n"))
    assert found == {"START -> S": 0.75, "START -> NP": 0.25, "S -> NP NP": 1, "NP -> 'it'": 1}


def test_the_tag_hash_in_a_column(tmp_path):
    assert rules_of(saved(tmp_path, "NP\tCD #\t1\n#\t£\t1\nCD\t3\t1\n"))["# -> '£'"] == 1


@pytest.mark.parametrize(
    ("rules_name", "rules", "lexicon_name", "lexicon"),
    [
        ("g.gram", "2 S N #\n", "g.lex", "#\t# 5\nfish\tN 3\tV 1\nNew York\tN 1\n"),
        ("grammar", "2 S N #\n", "lexicon", "#\t# 5\nfish N 3 V 1\nNew York\tN 1\n"),
        ("g.rules", "S -> N # 1.0\n", "g.lexicon.gz", "# # 1.0\nN fish 0.75\nV fish 1\nN New_xA0_York 0.25\n"),
    ],
)
def test_a_lexicon_beside_the_rules(tmp_path, rules_name, rules, lexicon_name, lexicon):
    saved(tmp_path, gzip.compress(lexicon.encode()) if lexicon_name.endswith("gz") else lexicon, lexicon_name)
    expected = {"S -> N #": 1, "# -> '#'": 1, "N -> 'fish'": 0.75, "N -> 'New\xa0York'": 0.25, "V -> 'fish'": 1}
    assert rules_of(saved(tmp_path, rules, rules_name)) == expected


def test_the_berkeley_parsers_subsymbols(tmp_path):
    saved(tmp_path, "NN fish [0.25, 1.0]\nNN fox [0.75, 0.0]\n'' '' [1.0]\n", "g.lexicon")
    rules = "S_0 -> NN_1 ''_0 0.5\nS_0 -> ''_0 ''_0 0.5\nS_0 -> S_0 1.0\nROOT_0 -> ROOT_0 1.0\nROOT_0 -> S_0 1.0\n"
    with warned("left out 2 rules of the form X -> X 1.0", "read 4 rules for words"):
        grammar = scfg_mpi.load(saved(tmp_path, rules, "g.grammar"))
    found = scfg_mpi.score(grammar, scfg_mpi.Corpus.from_sentences(["fish ''"]))
    assert (grammar.symbols[0], found.perplexity) == ("ROOT_0", pytest.approx(2**0.5))


def test_a_lexicon_that_is_missing_damaged_or_something_else(tmp_path):
    with warned("NN, VB have no rules, and are read as terminals"):
        scfg_mpi.load(rules := saved(tmp_path, "1 S NN VB\n", "g.gram"))
    saved(tmp_path, "fish\tNN 3\nwait\tVB\n", "g.lex")
    with refused("g.lex:2: expected a word and then tags with counts"):
        scfg_mpi.load(rules)
    assert rules_of(saved(tmp_path, "1 S a b # a comment\n", "g.gr")) == {"S -> 'a' 'b'": 1}


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("<e> ::= (<e>)|x<e>y|z\n", ["<e> -> '(' <e> ')'", "<e> -> 'x' <e> 'y'", "<e> -> 'z'"]),
        ('<e> ::= <e>"+"<e>|"<e>"\n', ["<e> -> <e> '+' <e>", "<e> -> '<e>'"]),
        ("<a b> ::= <a b><<a b> | x\n", ["<a_b> -> <a_b> '<' <a_b>", "<a_b> -> 'x'"]),
        ("S -> S 0 | S 1 | 1\n", ["S -> S '0'", "S -> S '1'", "S -> '1'"]),
        ("N -> 10 | 20\n", ["N -> '10'", "N -> '20'"]),
        ("E -> E + 1 | 1\n", ["E -> E '+' '1'", "E -> '1'"]),
        ("S -> a 12 | 3 10\n", ["S -> 'a'", "S -> '3'"]),
    ],
)
def test_unspaced_symbols_and_digits(tmp_path, text, rules):
    assert list(rules_of(saved(tmp_path, text))) == rules


def test_both_readings_of_a_final_digit_are_given(tmp_path):
    with warned("is read as a terminal; if it is a weight"):
        scfg_mpi.load(saved(tmp_path, "S -> 0 S 1 | 0 1\n"))
    with warned("is read as a weight; if it is a terminal", "normalised"):
        scfg_mpi.load(saved(tmp_path, "S -> a S 1 | a 3\n"))


def test_a_symbol_with_no_rules_is_warned_of_if_the_grammar_still_derives_something(tmp_path):
    with warned("input:2: the symbol Nuon has no rules; did you mean Noun?"):
        scfg_mpi.load(saved(tmp_path, "S -> Noun\nS -> 'the' Nuon\nNoun -> 'fox'\n"))


@pytest.mark.parametrize("text", ["S -> a [0] | [1]\n", "S -> A [1]\nA -> 'a' [0] | [1]\n", "S ->\nA -> a\n"])
def test_a_grammar_that_can_emit_no_word_is_refused(tmp_path, text):
    with refused("derives nothing"):
        scfg_mpi.load(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("% a comment\nsentence(N) --> noun(N), verb(N).\nnoun(sg) --> [fox].\n", "DCG"),
        ("S -> NP[NUM=?n] VP[NUM=?n]\n", "feature grammars"),
        ("Grammar with 1 productions (start state = S[])\n    S[] -> 'it'\n", "feature grammars"),
        ('root ::= item+\nitem ::= "- " [a-z]+ "\\n"\n', "GBNF"),
        ('root ::= ("yes" | "no") "."\n', "EBNF"),
        ('<list> ::= <item> { "," <item> }\n<item> ::= "a"\n', "EBNF"),
        ("S -> [Det] 'fox'\nDet -> 'the'\n", "EBNF"),
        ('digit = "0" | "1" ;\nnumber = digit , { digit } ;\n', "EBNF"),
        ("public <command> = turn (on | off);\n", "JSGF"),
        ('?start: sum\n?sum: product\n    | sum "+" product -> add\n', "Lark"),
        ("grammar Sums;\nsum : sum '+' INT | INT ;\n", "ANTLR"),
        ("%token NUM\n%%\nsum : sum '+' NUM | NUM ;\n", "Yacc"),
        ("Sum <- Value ('+' Value)*\n", "PEG"),
        (":- S, NP\nthe => NP/N\n", "CCG"),
        ("'fell' -> 'price' | 'stock'\n", "dependency"),
        ("[X] ||| [X,1] de [X,2] ||| [X,2] of [X,1] ||| 0.5\n", "synchronous"),
        ("12 WORDTAG O the\n", "HMM tagger"),
        ('{"origin": ["#animal# waits"]}\n', "JSON"),
        ('<?xml version="1.0"?>\n<grammar root="s">\n', "XML"),
        ("\\data\\\nngram 1=3\n", "ARPA"),
        ("<Grammar with 8 productions>\n", "print(grammar)"),
    ],
)
def test_other_notations_are_named_by_their_content(tmp_path, text, kind):
    with refused(kind):
        scfg_mpi.load(saved(tmp_path, text))


def test_what_johnsons_program_cannot_use_is_warned_of(tmp_path):
    grammar = scfg_mpi.RuleGrammar.from_rules([("S", ["a", "2x"], 1), ("2x", [], 1), ("2x", ["b"], 1)])
    with warned("a terminal inside a longer rule", "an empty rule", "2x as _x32_x"):
        scfg_mpi.save(grammar, tmp_path / "g.lt")
    normal = scfg_mpi.convert(grammar, cnf=True)
    with warned("2x as _x32_x"):
        scfg_mpi.save(normal, tmp_path / "g.lt")
