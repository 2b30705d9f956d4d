"""The table of corpus formats: what is named and refused, and that the remedies work."""

import re
import shutil
import subprocess

import pytest
from reading import read, refused, saved, warned

import scfg_mpi
from scfg_mpi.cli.options import CORPUS_FORMATS
from scfg_mpi.formats.corpus_formats import NAMES

TREE = "(S (NP (D the) (N dog)) (V barks))\n"
WITH_A_COMMAND = {
    "XML": ('<?xml version="1.0"?>\n<s n="1">the dog barks</s>\n', ["the dog barks"]),
    "FASTQ": ("@read1\nACGT\n+\nIIII\n@read2\nGG\n+\nII\n", ["A C G T", "G G"]),
    "CHAT": (
        "@Begin\n*MOT:\twhere is\n\tthe duck ?\n%mor:\ta|b\n\tc|d\n*CHI:\tgone .\n",
        ["where is the duck ?", "gone ."],
    ),
    "CCGbank": ("ID=1\n(<T S 0 2> (<L NP NNP NNP Ada NP>) (<L S\\NP VBZ VBZ runs S\\NP>) )\n", ["Ada runs"]),
    "discbracket": ("(S (VP (VB 0=is) (JJ 2=hungry)) (NP 1=Ada))\n", ["is Ada hungry"]),
    "a token a line": ("The DT B-NP\nold JJ I-NP\ndog NN I-NP\nbarks VBZ B-VP\n\n" * 2, ["The old dog barks"] * 2),
    "JSON lists": ('[["the", "dog"],\n ["it", "rains"]]\n', ["the dog", "it rains"]),
    "this is JSON;": ('{"data": [\n  {"text": "the dog"},\n  {"text": "it rains"}\n]}\n', ["the dog", "it rains"]),
}


@pytest.mark.parametrize("kind", WITH_A_COMMAND)
def test_the_command_in_a_remedy_works(tmp_path, kind):
    text, sentences = WITH_A_COMMAND[kind]
    path = saved(tmp_path, text, "it's $(mine)")
    with pytest.raises(scfg_mpi.InputError, match=kind) as caught:
        scfg_mpi.read_corpus(path)
    command, program, output = re.search(r"\b((awk|sed|perl|jq) .* > ([\w.]+))", caught.value.remedy).groups()
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    subprocess.run(command, shell=True, cwd=tmp_path, check=True)
    corpus = scfg_mpi.read_corpus(tmp_path / output, column="text" if output.endswith("jsonl") else None)
    assert list(map(" ".join, corpus)) == sentences


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((text, kind) for kind, (text, _) in WITH_A_COMMAND.items()),
        ("S -> A B\nA -> a\nB -> b\n", "a grammar"),
        ("['the', 'dog']\n['it', 'rains']\n", "Python lists"),
        ("(S (VP (VB 0) (JJ 2)) (NP 1))\tis Ada hungry\n", "discobrackets"),
        ('<corpus>\n<s id="s1">\n<graph root="s1_500">\n<terminals>\n', "TIGER-XML"),
        ("Sentence #1 (2 tokens):\nIt rains\n\nTokens:\n[Text=It]\n", "no constituency parse"),
    ],
)
def test_a_format_is_named_unless_the_option_overrules_it(tmp_path, text, kind):
    with refused(kind):
        read(tmp_path, text)
    assert list(read(tmp_path, text, format="text")) == [line.split() for line in text.splitlines() if line]


def test_the_command_offers_every_format():
    assert sorted(CORPUS_FORMATS) == sorted(NAMES)


@pytest.mark.parametrize("separator", "/_|")
def test_tagged_words(tmp_path, separator):
    text = "\tThe/at 1/2/cd (/( cup/nn\n\nit/pp\n".replace("/", separator)
    assert list(read(tmp_path, text, format="tagged")) == [["The", f"1{separator}2", "(", "cup"], ["it"]]
    assert list(read(tmp_path, text, format="tagged", tokens="tags")) == [["at", "cd", "(", "nn"], ["pp"]]
    with refused(f"input:4: expected word{separator}TAG, not 'rains'"):
        read(tmp_path, text + "rains\n", format="tagged")


@pytest.mark.parametrize(
    ("text_name", "tree_name", "given", "is_suspect"),
    [
        ("raw.txt", "few.mrg", ["raw.txt", "few.mrg"], False),
        ("raw.txt", "few.txt", ["raw.txt", "few.txt"], False),
        ("raw/a.txt", "trees/a.mrg", ["raw", "trees"], False),
        ("bank/notes.txt", "bank/a.mrg", ["bank"], True),
        ("a.tree", "b.tree", ["a.tree", "b.tree"], True),
    ],
)
def test_text_beside_trees_is_warned_of_only_if_it_looks_like_an_accident(
    tmp_path, text_name, tree_name, given, is_suspect
):
    saved(tmp_path, "it rains\n", text_name)
    saved(tmp_path, TREE, tree_name)
    with warned(*["read as plain text, unlike the other files"] * is_suspect):
        assert len(scfg_mpi.read_corpus([tmp_path / name for name in given])) == 2


def test_the_stanford_parsers_trees_with_their_dependencies(tmp_path):
    text = "(ROOT\n  (S (NP (NN It)) (VP (VBZ rains))))\n\nnsubj(rains-2, It-1)\nroot(ROOT-0, rains-2)\n\n"
    assert list(read(tmp_path, text * 2)) == [["It", "rains"]] * 2


def test_a_row_of_conll_2012_with_no_tree(tmp_path):
    with refused("input:13: expected CoNLL-2012's columns"):
        read(tmp_path, "x 0 0 It PRP (TOP(NP*) -\nx 0 1 ( -LRB- *) -\n\n" * 4 + "x 0 0 So RB * -\n")
