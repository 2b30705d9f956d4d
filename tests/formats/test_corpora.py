"""Whole corpora, from the file to the commands."""

import math
import re

import pytest
from commands import scfg, scfg_json
from reading import assert_holds, read, saved, warned

import scfg_mpi

TREES = "(S (NP (DT The) (NN dog)) (VBZ barks) (. !))\n(S (NP (DT the) (NN cat)) (VBZ sees) (NP (DT the) (NN dog)))\n"


def tree_lengths(path):
    """In these files a tree begins at the margin, and its words are the leaves that are not empty or metadata."""
    unmarked = "|[^ ]+ [*0]" if path.suffix == ".psd" else ""
    leaf = re.compile(rf"\((?!-NONE- |ID |CODE {unmarked})[^ ()]+ [^()]+\)")
    return [len(leaf.findall(tree)) for tree in re.split(r"\n(?=\()", path.read_text())]


def conllu_lengths(path):
    return [len(re.findall(r"(?m)^\d+\t", block)) for block in path.read_text().split("\n\n")]


def line_lengths(path):
    return [len(line.split()) for line in path.read_text("latin-1").splitlines()]


def stockholm_lengths(path):
    """Each of these alignments is one sequence, in blocks of a name and some bases."""
    return [sum(map(len, re.findall(r"(?m)^[^#\s]\S* +(\S+)$", part))) for part in path.read_text().split("\n//")]


REAL = {
    "wsj/train/*": (tree_lengths, {}),
    "wsj/dev/*": (tree_lengths, {}),
    "craft/train/*": (tree_lengths, {}),
    "craft/dev/*": (tree_lengths, {}),
    "icepahc/*": (tree_lengths, {}),
    "evalb/wsj-dev.[gt]*": (tree_lengths, {}),
    "atis-ud/*": (conllu_lengths, {}),
    "rna/*TestA.sto": (stockholm_lengths, {}),
    "rna/*.dbn": (lambda path: list(map(len, path.read_text().splitlines()[1::3])), {}),
    "words/*": (lambda path: list(map(len, path.read_text().split()[::2])), {"counts": "last", "tokens": "chars"}),
    "grammars/eisner/*.sen": (line_lengths, {}),
    "grammars/johnson/test???.yld": (line_lengths, {}),
    "grammars/johnson/*-counts.yld": (lambda path: [n - 1 for n in line_lengths(path)], {"counts": "first"}),
}


@pytest.mark.parametrize("pattern", REAL)
def test_real_corpora_have_the_lengths_counted_another_way_and_train(shared, pattern):
    lengths, options = REAL[pattern]
    files = sorted(shared.glob(pattern))
    corpus = scfg_mpi.read_corpus(files, **options)
    assert corpus.batch.lengths.tolist() == [length for file in files for length in lengths(file) if length]
    result = scfg_mpi.train(corpus, nonterminals=2, iterations=2, seed=0, threads=1)
    assert -math.inf < result.grammar.history.log_likelihood[0] < result.log_likelihood < 0


@pytest.mark.parametrize(
    ("options", "sentences", "brackets"),
    [
        ({"tokens": "tags"}, ["DT NN VBZ .", "DT NN VBZ DT NN"], [[(0, 2)], [(0, 2), (3, 5)]]),
        ({"brackets": False, "lowercase": True}, ["the dog barks !", "the cat sees the dog"], None),
        ({"drop_punctuation": True, "max_length": 3}, ["The dog barks"], [[(0, 2)]]),
        ({"tokens": "chars", "max_length": 12}, ["T h e d o g b a r k s !"], [[(0, 6)]]),
    ],
)
def test_options(tmp_path, options, sentences, brackets):
    assert_holds(read(tmp_path, TREES, **options), sentences, brackets)


def test_options_of_the_command(tmp_path):
    path = saved(tmp_path, "3\t( ( É b ) , c )\n2\ta b c d\n1\té b x\n".encode("cp850"))
    options = "--format brackets --counts first --encoding cp850 --lowercase --drop-punctuation --max-length 3"
    more = "--min-count 2 --tokens words --no-brackets --iterations 1"
    result = scfg_json("train", path, *options.split(), *more.split(), "-o", tmp_path / "m.h5")
    assert (result["sentences"], result["tokens"], result["skipped"]) == (4, 12, 1)
    assert scfg_mpi.load(tmp_path / "m.h5").terminals == ("<unk>", "b", "c", "é")


def test_training_on_unspaced_text_points_to_characters(tmp_path):
    with warned("use --tokens chars"):
        scfg_mpi.train(read(tmp_path, "我喜欢猫\n猫喜欢我\n"), nonterminals=2, iterations=1)


def test_files_of_different_formats_make_one_corpus(tmp_path):
    for name, text in (("a", "a b\n"), ("b", "( ( a b ) c )\n"), ("c", "(S (X (A a) (B b)) (B b))\n"), ("d", "")):
        saved(tmp_path, text, name)
    with warned("no sentence in", "read as plain text, unlike the other files"):
        corpus = scfg_mpi.read_corpus(tmp_path)
    assert_holds(corpus, ["a b", "a b c", "a b b"], [[], [(0, 2)], [(0, 2)]])
    assert (corpus.format, corpus.place(2)) == ("text, brackets, trees", f"{tmp_path / 'c'}:1")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (None, [], "input: cannot be read"),
        ("", [], "input: the file holds no sentence"),
        (bytes(range(256)), [], "input: this is binary data"),
        (TREES + "(S (NP (DT a)\n  (NN dog)\n", [], "input:3: unbalanced brackets"),
        ("a 1\nb x\n", ["--counts", "last"], "input:2: bad count 'x'"),
    ],
)
@pytest.mark.parametrize("ranks", [1, 2])
def test_bad_input_is_one_message(tmp_path, content, options, message, ranks):
    path = tmp_path / "input" if content is None else saved(tmp_path, content)
    done = scfg("train", path, *options, "-o", tmp_path / "m.h5", ranks=ranks, code=2)
    assert (done.stderr.count("scfg: "), message in done.stderr, done.stdout) == (1, True, "")
    assert not (tmp_path / "m.h5").exists()


def test_awkward_tokens_survive_training_and_every_output(tmp_path):
    tokens = ["a", "(", "#", "'", '"', "|", "->", "<s>"]
    path, model = saved(tmp_path, " ".join(tokens) + "\n# a\n"), tmp_path / "m.h5"
    done = scfg("train", path, "--nonterminals", 2, "--iterations", 2, "--seed", 0, "-o", model)
    assert re.search(r"read as\W+text", done.stdout)
    grammar, corpus = scfg_mpi.load(model), scfg_mpi.read_corpus(path)
    expected = scfg_mpi.score(grammar, corpus).log_likelihood
    for extension in ("pcfg", "cfg", "lt", "gr", "txt", "scfg", "h5"):
        scfg_mpi.save(grammar, copy := tmp_path / f"copy.{extension}")
        assert set(scfg_mpi.load(copy).terminals) == set(tokens)
        assert scfg_mpi.score(scfg_mpi.load(copy), corpus).log_likelihood == pytest.approx(expected, rel=1e-12)
    parsed = scfg_mpi.read_corpus(saved(tmp_path, scfg("parse", model, path).stdout, "parsed"))
    assert scfg_mpi.score(grammar, parsed).log_likelihood == pytest.approx(expected, rel=1e-12)
    assert set(scfg("sample", model, "-n", 300, "--seed", 0).stdout.replace("-LRB-", "(").split()) == set(tokens)


def test_trees_thousands_of_levels_deep(tmp_path):
    depth = 3000
    branching = saved(tmp_path, "(S (A a) " * depth + "(A a)" + ")" * depth, "branching")
    unary = saved(tmp_path, "(S " * depth + "(A a) (A a)" + ")" * depth, "unary")
    dense, counted = tmp_path / "dense.h5", tmp_path / "counted.h5"
    assert scfg_json("train", branching, unary, "--iterations", 1, "-o", dense)["tokens"] == depth + 3
    assert scfg_json("score", dense, branching, "--brackets")["unparsed"] == 0
    parsed = saved(tmp_path, scfg("parse", dense, branching, "--brackets").stdout, "parsed")
    assert scfg_json("eval", branching, parsed)["bracketing_accuracy"] == 100
    scfg("estimate", branching, unary, "-o", counted)
    assert scfg_json("score", counted, unary)["unparsed"] == 0
    (tree,) = scfg_mpi.read_trees(branching)
    assert tree.pretty().split() == str(tree).split() == branching.read_text().split()
