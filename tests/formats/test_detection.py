"""Which format a file with no telling name is read as."""

import random

import pytest
from places import DATA
from reading import read, refused, saved

import scfg_mpi

TEXT = {
    "prose": "He left (at last) today.\nNobody came.\nSee the note (page 3).\n",
    "tokenised prose": "he left ( at last ) today .\nnobody came .\nit rose 3 % ( see page 3 ) .\nso it goes .\n",
    "stage directions": "(Applause)\nThank you.\n(The sitting was closed at 5 p.m.)\n(Laughter)\n",
    "numbered examples": "(1) The dog barks.\n(2) The cat sleeps.\n(3) a. Who did you see?\n",
    "list items and smileys": "a) first :)\nb) second :(\n",
    "citations": "Mice grow ( Smith ( 1990 ) ) fast .\nThe gene ( Atrx ) is lost .\nCells ( n = 3 ) die .\n",
    "arithmetic": "( 1 + 2 ) * 3\n4 / ( 5 - ( 6 + 7 ) )\n8 + 9\n",
    "calls": "f(x, g(y))\nprint(a)\n",
    "tagged": "The/DT gene/NN (/( Atrx/NN )/) ./.\n",
    "quoted mail": "> so you say\nand so I do\n> fine by me\nall right then\n",
    "a table of structures": "a,GGAACC,((..))\nb,GAAC,((.))\nc,GGAACC,((..))\n",
    "marks": "# a | b -> ' \" <s>\n; c\n",
}
BRACKETS = {
    "spaced": "( ( the dog ) barks )\n",
    "tight": "((the dog) (sees (a cat)))\n((a cat) (sleeps now))\n",
    "right-branching": "(the (dog (sees (a cat))))\n(a (cat (sees (the dog))))\n",
    "tags": "( ( DT NN ) ( VBZ ( DT NN ) ) )\n( NNP ( VBZ RB ) )\n",
    "tight tags": "((DT NN) (VBZ (DT NN)))\n(NNP (VBZ RB))\n",
    "palindromes": "(a ((b b) a))\n(b b)\n(b ((a a) b))\n",
    "capital palindromes": "( A ( ( B B ) A ) )\n( B B )\n",
    "every word in its own": "(((the) (dog)) (barks))\n",
    "flat": "(a b c)\n(b c)\n",
    "some lines only": "the dog barks\n( ( the cat ) sleeps )\nit rains\n",
}


@pytest.mark.parametrize("text", TEXT.values(), ids=TEXT)
def test_text(tmp_path, text):
    corpus = scfg_mpi.read_corpus(saved(tmp_path, text))
    assert (corpus.format, list(corpus)) == ("text", [line.split() for line in text.splitlines()])


@pytest.mark.parametrize("text", BRACKETS.values(), ids=BRACKETS)
def test_brackets(tmp_path, text):
    corpus = read(tmp_path, text)
    words = [line.replace("(", " ").replace(")", " ").split() for line in text.splitlines()]
    assert (corpus.format, list(corpus)) == ("brackets", words)


def test_chunks_are_brackets_with_a_warning(tmp_path):
    text = "( the dog ) sees ( a cat )\n( a cat ) sleeps\n( my friend ) has ( two dogs )\n"
    assert read(tmp_path, text, "--format text").format == "brackets"


def test_a_true_doubt_names_the_option(tmp_path):
    text = "( ( 1 + 2 ) * 3 )\n( 1 + 2 ) * 3\n4 * ( 5 + 6 )\n( 7 * ( 8 + 9 ) )\n"
    with refused("--format brackets or --format text"):
        read(tmp_path, text)
    assert read(tmp_path, text, format="text").vocabulary[:2] == ("(", ")")


def test_brackets_that_begin_late_are_found(tmp_path):
    corpus = read(tmp_path, "the dog barks\n" * 30_000 + "( ( the dog ) barks )\n" * 9)
    assert (corpus.vocabulary, len(corpus.batch.brackets)) == (("barks", "dog", "the"), 9)


@pytest.mark.parametrize("name", ["english.pcfg", "palindromes.pcfg"])
@pytest.mark.parametrize("count", [1, 3, 50])
def test_our_own_samples(tmp_path, name, count):
    for seed in range(5):
        trees = list(scfg_mpi.sample_trees(scfg_mpi.load(DATA / name), count, seed=seed))
        for format, spelt in (("trees", str), ("trees", scfg_mpi.Tree.pretty), ("brackets", scfg_mpi.Tree.bracketed)):
            corpus = read(tmp_path, "\n".join(map(spelt, trees)))
            assert (corpus.format, list(corpus)) == (format, [list(tree.words) for tree in trees])


@pytest.mark.parametrize("folder", ["wsj/dev", "craft/dev", "icepahc"])
def test_real_sentences_in_each_format(shared, tmp_path, folder):
    trees, rng = scfg_mpi.read_trees(sorted((shared / folder).iterdir())[:6]), random.Random(0)
    for size in (2, 5, 20, 100) * 3:
        chosen = rng.sample([tree for tree in trees if len(tree.words) > 4], min(size, len(trees) // 2))
        prose = (" ".join(tree.words).replace("-LRB-", "(").replace("-RRB-", ")") for tree in chosen)
        tagged = (scfg_mpi.Tree(tree.tags, tree.tags, tree.phrases).bracketed() for tree in chosen)
        for format, lines in (
            ("trees", map(str, chosen)),
            ("brackets", map(scfg_mpi.Tree.bracketed, chosen)),
            ("brackets", tagged),
            ("text", prose),
        ):
            assert scfg_mpi.read_corpus(saved(tmp_path, "\n".join(lines))).format == format


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("[[the dog] barks]\n[[a cat] sleeps]\n", "square brackets"),
        ("The/at dog/nn barks/vbz ./.\nA/at 1/2/cd cup/nn ./.\n", "joined to their tags"),
        ("10\xa0000 dogs bark\nit\xa0rains\n", "a no-break space, as in 'it"),
    ],
)
def test_what_only_passes_for_text_is_warned_of(tmp_path, text, note):
    assert read(tmp_path, text, note).format == "text"
