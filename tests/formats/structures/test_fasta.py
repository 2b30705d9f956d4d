import pytest
from reading import assert_holds, read, refused

BASES, PAIRS = "G G A A A C C U", [(0, 7), (1, 6)]


@pytest.mark.parametrize(
    "text",
    [
        ">one (made up)\nGGAAACCU\n((...)).\n",
        ">one\nggaaaccu\n((...)).",
        "; comment\n>one\nGGAA\nACCU\n\n((..\n.)).\n",
        ">one\nGGAAACCU\n((...)). (-1.20)\n",
        ">one\nGGAAACCU\n((...)). ( -1.20)\n",
        ">one\nGGAAACCU\n((...)).\t-1,2\n",
        ">one\nGGAAACCU\n<<___>>:\n",
        ">one\nGGAAA\nCCU\n<<___\n>>:\n",
        "#Name: one\n#Length: 8\nGGAAACCU\n((...)).\n",
    ],
)
def test_a_structure_is_partial_brackets(tmp_path, text):
    corpus = read(tmp_path, f"{text}\n{text}")
    assert corpus.format == "fasta"
    assert_holds(corpus, [BASES] * 2, [PAIRS] * 2)


def test_structures_are_optional(tmp_path):
    corpus = read(tmp_path, ">a\nMKV*\n>empty\n>b\nGGAAACCU\n((...)).\n>c\nacgtn\n")
    assert_holds(corpus, ["M K V *", BASES, "A C G T N"], [[], PAIRS, []])
    assert corpus.skipped == 1


@pytest.mark.parametrize("structure", ["(([[.)).]]", "((AA.)).aa", "(({<.)).>}"])
def test_pseudoknots_are_left_out_and_counted(tmp_path, structure):
    corpus = read(tmp_path, f">a\nGGAAACCUUU\n{structure}\n", "left out 2 pseudoknot pairs")
    assert_holds(corpus, [BASES + " U U"], [PAIRS])


def test_other_brackets_that_nest_are_pairs(tmp_path):
    assert_holds(read(tmp_path, ">a\nGGAAACCU\n([...]).\n"), [BASES], [PAIRS])


def test_gaps_are_left_out_and_counted(tmp_path):
    assert_holds(read(tmp_path, ">a\nG-GAA.ACCU\n(.(....)).\n", "left out 2 alignment gaps"), [BASES], [PAIRS])


FAULTS = {
    ">a\nAC\n>b\nGGAAACCU\n((...))\n": "input:3: the structure has 7 positions and the sequence 8",
    ">a\nGGAAACCU\n((...)).\n((...)).\n": "input:1: the structure has 16 positions",
    ">a\nGGAAACCU\n((....).\n": "input:1: unbalanced ()",
    ">a\nGGAAACCU\n))...((.\n": "input:1: unbalanced ()",
    ">a\nGGAA\n&&\n": "input:3: expected a sequence or its dot-bracket line",
    "GGAA\nCCUU\n": "input:1: a sequence with no header",
}


@pytest.mark.parametrize("text", FAULTS)
def test_faults(tmp_path, text):
    with refused(FAULTS[text]):
        read(tmp_path, text, format="fasta")
