"""Trees in the layouts of many treebanks, and unlabelled brackets. The samples are made up."""

import pytest
from reading import assert_holds, read, refused, saved

import scfg_mpi

ONE = "(S (NP (DT the) (NN dog)) (VP (VBZ sees) (NP (DT a) (NN cat))))"
TWO = "(S (NP (NNP Ada)) (VP (VBZ waits) (RB here)))"
SENTENCES, BRACKETS = ["the dog sees a cat", "Ada waits here"], [[(0, 2), (2, 5), (3, 5)], [(1, 3)]]


def each(template, change=str):
    return "".join(template.format(tree=change(tree), n=n) for n, tree in enumerate((ONE, TWO), 1))


LAYOUTS = {
    "a tree a line": (each("{tree}\n"),),
    "all on one line": (each("{tree} "),),
    "no spaces": (each("{tree}\n", lambda tree: tree.replace(" (", "(")),),
    "spaced": (each("{tree}\n", lambda tree: tree.replace("(", "( ").replace(")", " )")),),
    "indented": (each("( {tree} )\n\n", lambda tree: tree.replace(" (", "\n    (")),),
    "indented by tabs": (each("{tree}\n", lambda tree: tree.replace(" (", "\n\t(")),),
    "indented by no-break spaces": (each("{tree}\n", lambda tree: tree.replace(" (", "\n\xa0\xa0(")),),
    "not indented": (each("{tree}\n", lambda tree: tree.replace(" (", "\n(")),),
    "a token a line": (each("{tree}\n", lambda tree: tree.replace(" ", "\n ").replace("(", "(\n ")),),
    "outer bracket alone on its line": (each("(\n{tree}\n)\n"),),
    "TOP": (each("(TOP {tree})\n"),),
    "ROOT": (each("(ROOT\n  {tree})\n"),),
    "several children": (each("( {tree}\n", lambda tree: tree[3:]),),
    "function tags": (each("{tree}\n", lambda tree: tree.replace("(NP", "(NP-SBJ=2").replace("(VP", "(VP|X-1")),),
    "features": (each("{tree}\n", lambda tree: tree.replace("(NN ", "(NN##lem=x|n=s## ")),),
    "comments": ("*x* header *x*\n/* a (b\nc */\n" + each("# id = {n} (a\n%% b\n;; c\n{tree} # d\n"),),
    "comments after indented trees": (each("{tree} ; c\n ", lambda tree: tree.replace(" (", "\n (")),),
    "markup": ("<DOC>\n" + each("<S ID={n}>\n( {tree})\n</S>\n") + "</DOC>\n",),
    "markup on the line": (each("<s id={n}>{tree}</s>\n"),),
    "a header": ("My treebank\n(c) 1995 nobody\n\n" + each("{tree}\n"), "input:1: left out 2 lines of text"),
    "text above each": (each("Sentence {n}: words\n{tree}\n"), "left out 2 lines of text"),
    "a column of names": (each("SNT.80.{n}\t{tree}\n"), "the column beside 2 trees"),
    "a column of scores": (each("{tree}\t-4{n}.5\n"), "the column beside 2 trees"),
    "ID": (each("( {tree}\n  (ID 1883.TEXT,.{n}))\n"), "removed 2 ID nodes"),
    "CODE": (each("( (CODE <P_{n}>))\n( (CODE {{X}}) {tree})\n"), "removed 4 CODE nodes"),
    "VERSION": ("( (VERSION (FORMAT dash)))\n" + each("( {tree})\n"), "removed 1 VERSION node"),
    "META": (each("( (META (NP (N Act) (NUM {n}))) {tree})\n"), "removed 2 META nodes"),
    "-NONE-": (each("{tree}\n", lambda tree: tree.replace("(VP", "(VP (S (NP (-NONE- *T*-1)) (-NONE- 0))")),),
    "unmarked empty elements": (
        each("{tree}\n", lambda tree: tree.replace("(VP", "(VP (NP-SBJ *pro*) (X *T*-1) (C 0) (WNP-1 0) (NP *)")),
        "removed 10 unmarked empty elements",
    ),
    "Japanese empty elements": (
        each("{tree}\n", lambda tree: tree.replace("(VP", "(VP (NP-SBJ *speaker*) (NP-OB1 *を*)")),
        "removed 4 unmarked empty elements",
    ),
    "empty once cleaned": (each("( (S (NP (-NONE- *))))\n{tree}\n(())\n"),),
    "wordless": (each("{tree}\n", lambda tree: tree.replace("(VP", "(VP (NP )")), "removed 2 wordless brackets"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    corpus = read(tmp_path, *LAYOUTS[layout])
    assert corpus.format == "trees"
    assert_holds(corpus, SENTENCES, BRACKETS)
    tags = scfg_mpi.read_corpus(tmp_path / "input", tokens="tags")
    assert list(tags) == [["DT", "NN", "VBZ", "DT", "NN"], ["NNP", "VBZ", "RB"]]


@pytest.mark.parametrize(
    ("tree", "words", "tags"),
    [
        ("(S (NP (CD 0) (SYM *)) (VP (NN *pi*) (NFP ***)))", "0 * *pi* ***", "CD SYM NN NFP"),
        ("(S (NP (CD 8\xa01/2) (NN a\u2009b)) (VP (# #) ($ $)))", "8\xa01/2 a\u2009b # $", "CD NN # $"),
        ("(S (NP (NN ID) (ID code)) (VP (: ;) (NN %)))", "ID code ; %", "NN ID : NN"),
        ("(IP (NP (PN 我们)) (VP (VV 学习) (PU 。)))", "我们 学习 。", "PN VV PU"),
        ("(جملة (اسمية (اسم الولد)) (فعلية (فعل ذهب)))", "الولد ذهب", "اسم فعل"),
        ("(3 (2 It) (4 (2 is) (4 lovely)))", "It is lovely", "2 2 4"),
        ("(S (NP (-LRB- () (NN a) (-RRB- ))) (VP (VB b)))", "-LRB- a -RRB- b", "-LRB- NN -RRB- VB"),
        ("(S (NP (( () (NN a) () ))) (VP (VB b)))", "-LRB- a -RRB- b", "-LRB- NN -RRB- VB"),
        ('(VROOT ($( ") (S (NE-SB Ada) (VVFIN-HD ruft)) ($( ())', '" Ada ruft -LRB-', "$-LRB- NE-SB VVFIN-HD $-LRB-"),
        ("(STA+fcl (SUBJ+np (H+prop Ada)) (P+vp (MV+v-fin ri)) (.))", "Ada ri .", "H+prop MV+v-fin ."),
    ],
)
def test_words_and_tags(tmp_path, tree, words, tags):
    assert list(read(tmp_path, tree)) == [words.split(" ")]
    assert list(read(tmp_path, tree, tokens="tags")) == [tags.split(" ")]


def test_trees_without_tags(tmp_path):
    corpus = read(tmp_path, "( (S (NP-SBJ the dog) wants (S (NP *-1) to (VP eat *T*-2 now)) .))", "2 unmarked")
    assert_holds(corpus, ["the dog wants to eat now ."], [[(0, 2), (3, 6), (4, 6)]])


def test_several_words_under_a_tag(tmp_path):
    corpus = read(tmp_path, "(S (NP (N học sinh)) (VP (V đi) (R rồi) (T à)))", "2 words with no tag")
    assert list(corpus) == [["học", "sinh", "đi", "rồi", "à"]]


def test_lemmas_are_left_out(tmp_path):
    tree = """(
      (S (sn.e-SUJ *0*) (grup.verb (vmis3s0 Vio ver))
        (sn-CD (espec.ms (da0ms0 el el)) (grup.nom.ms (ncms000 río río) (aq0ms0 largo largo))) (Fp . .)))"""
    corpus = read(tmp_path, tree, "(tag word lemma)", "1 unmarked")
    assert_holds(corpus, ["Vio el río largo ."], [[(1, 4), (2, 4)]])


def test_trees_that_are_empty_once_cleaned_are_counted(tmp_path):
    assert read(tmp_path, *LAYOUTS["empty once cleaned"]).skipped == 4


def test_labels_are_stripped_and_the_wrapper_named(tmp_path):
    path = saved(tmp_path, "( (S-TPC=1 (NP-SBJ (-NONE- *)) (ADVP|PRT (RB up)) (VP (-LRB- -LRB-) (VB go))) )")
    assert [str(tree) for tree in scfg_mpi.read_trees(path)] == ["(TOP (S (ADVP (RB up)) (VP (-LRB- -LRB-) (VB go))))"]


@pytest.mark.parametrize("layout", ["a tree a line", "indented", "TOP", "ROOT", "indented by tabs"])
@pytest.mark.parametrize("broken", ["(NN dog", "(NN dog))", "NN dog)"])
@pytest.mark.parametrize("before", [0, 1, 20])
def test_a_broken_tree_is_named_by_its_first_line(tmp_path, layout, broken, before):
    (good,) = LAYOUTS[layout]
    line = (good * before).count("\n") + 1
    with refused(f"input:{line}: unbalanced brackets"):
        read(tmp_path, good * before + good.replace("(NN dog)", broken) + good * 3)


def test_ccgbank_is_not_read_as_words(tmp_path):
    with refused("input", "CCGbank"):
        read(tmp_path, "(<T S 0 2> (<L NP NNP NNP Ada NP>) (<L S\\NP VBZ VBZ runs S\\NP>) )\n" * 3)


def test_a_file_cut_short(tmp_path):
    with refused("input:2: unbalanced", "lacks 2 ')' at the end of the file"):
        read(tmp_path, each("{tree}\n")[:-3])


def test_a_comment_that_never_ends(tmp_path):
    with refused("never ends"):
        read(tmp_path, f"{ONE}\n/* so\n{TWO}\n", format="trees")


def test_partial_brackets(tmp_path):
    corpus = read(tmp_path, "( ( the dog ) barks )\nthe dog barks\n((the) (old dog)) barks\n( a ( b c ) ) ( d e )\n")
    assert corpus.format == "brackets"
    sentences = ["the dog barks", "the dog barks", "the old dog barks", "a b c d e"]
    assert_holds(corpus, sentences, [[(0, 2)], [], [(0, 3), (1, 3)], [(0, 3), (1, 3), (3, 5)]])


@pytest.mark.parametrize("line", ["( ( a b ) c", "( a b ) c )"])
def test_unbalanced_partial_brackets(tmp_path, line):
    with refused("input:11: unbalanced brackets"):
        read(tmp_path, "( ( a b ) c )\n" * 10 + line)


def test_every_phrase_keeps_its_cleaned_label_in_preorder(tmp_path):
    text = read(
        tmp_path, "( (S-1 (NP-SBJ (NP (NNP Ada))) (VP (VBZ waits) (NP (-NONE- *)) (ADVP|PRT (RB here)))) )"
    ).text
    labelled = [
        (text.forms[label], *span) for label, span in zip(text.labels, text.words.brackets.tolist(), strict=True)
    ]
    assert labelled == [("TOP", 0, 3), ("S", 0, 3), ("NP", 0, 1), ("NP", 0, 1), ("VP", 1, 3), ("ADVP", 2, 3)]


@pytest.mark.parametrize(
    ("tree", "cleaned"),
    [
        ("(S (NP (D a) (@NP (J b) (@NP (J c) (N d)))) (@X (V e)))", "(S (NP (D a) (J b) (J c) (N d)) (@X (V e)))"),
        ("(S (S-TPC+VP (V go) (NP-1 it)) (NN-TL x) (NN-SBJ y))", "(S (S+VP (V go) (NP it)) (NN-TL x) (NN y))"),
        ("(S (P *) (NP 0))", "(S (P *) (NP 0))"),
        ("(S (CP-THT (C 0) (NP 1)) (WNP 0))", "(S (CP (NP 1)))"),
        ("( (S (P 0) (NP 1)) (ID TEXT,1.1))", "(TOP (S (NP 1)))"),
        (
            "(S (NP 그/NPN+은/PAU) (L (/SS) (VP 1/SN + +/SW))",
            "(S (NP (NPN 그) (PAU 은)) (L (SS -LRB-)) (VP (SN 1) (SW +)))",
        ),
    ],
)
def test_cleaning(tmp_path, tree, cleaned):
    assert list(map(str, scfg_mpi.read_trees(saved(tmp_path, tree, "t.mrg")))) == [cleaned]


@pytest.mark.parametrize(
    "text", ["(X1 a)", "(<e> (<v> x) + y)", "(s (np a b)\n (vp c))", "a line\n" * 99 + "(S (A a) b)"]
)
def test_where_trees_are_expected_slight_evidence_is_enough(tmp_path, text):
    (tree,) = scfg_mpi.read_trees(saved(tmp_path, text))
    assert str(tree).split() == text[text.index("(") :].split()
