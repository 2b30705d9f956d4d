"""Every format of RNA gives the same record, and a damaged file gets a message that says where."""

from contextlib import suppress
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import assert_holds, read, refused, saved, warned

import scfg_mpi
from scfg_mpi.corpus.structure import PAIRED, UNKNOWN, UNPAIRED, Structure

BASES, PARTNERS = "GGAAACCU", [7, 6, 0, 0, 0, 2, 1, 0]
BPSEQ = "".join(f"{i} {base} {partner}\n" for i, (base, partner) in enumerate(zip(BASES, PARTNERS, strict=True), 1))
CT = "".join(f"{i:5} {BASES[i - 1]} {i - 1:5} {(i + 1) % 9:5} {PARTNERS[i - 1]:5} {i:5}\n" for i in range(1, 9))
CRW = "Filename: one\nOrganism: none\nAccession Number: 1\nCitation and related information available at x\n"
FILES = [
    ("fasta", ">one\nggaaaccu\n((...)).\n"),
    (
        "fasta",
        ">one\nGGAAACCU\n((...)). ( -1.20)\n({...}), [ -1.39]\n........ {  0.00 d=0.52}\n((...)). { -1.20 MEA=7.10}\n"
        " frequency of mfe structure in ensemble 0.73; ensemble diversity 0.90  \n",
    ),
    ("fasta", "#Name: one\n#Length: 8\nGGAAACCU\n((...)).\n"),
    ("stockholm", "# STOCKHOLM 1.0\n#=GF ID x\n\none GGAAA\n#=GR one SS <<___\n\none CCU\n#=GR one SS >>:\n//\n"),
    ("stockholm", "# STOCKHOLM 1.0\none GGAAACCU\n#=GR one PP 99999999\n#=GC SS_cons (<___>):\n#=GC RF xxxxxxxx\n//\n"),
    ("stockholm", "# STOCKHOLM 1.0\none GGAAACCU\n#=GR one SS ((...)).\n#=GC SS_cons ........\n//\n"),
    ("ct", f"    8  ENERGY = -1.2  one\n{CT}"),
    ("ct", f"8\tdG = -1.2 [initially -1.3] one\n{CT}"),
    ("ct", f"{CRW}  8 dG = 0.00\n{CT}"),
    ("bpseq", CRW + BPSEQ),
    ("bpseq", "# File one\n" + BPSEQ.replace(" ", "\t")),
    (
        "bprna",
        '#Name: one\n#Length:  8 \n#PageNumber: 1\nGGAAACCU\n((...)).\nSSHHHSSE\nNNNNNNNN\nS1 1..2 "GG" 6..7 "CC"\n',
    ),
]


def record(folder, text, *notes):
    with warned(*notes):
        (found,) = scfg_mpi.read_rna(saved(folder, text))
    return found


@pytest.mark.parametrize(("format", "text"), FILES)
def test_every_format_is_recognised_and_read(tmp_path, format, text):
    records = scfg_mpi.read_rna(saved(tmp_path, text * 2))
    assert [(r.name, r.sequence, r.structure.pairs) for r in records] == [("one", BASES, [(0, 6), (1, 5)])] * 2
    corpus = read(tmp_path, text * 2)
    assert corpus.format == format
    assert_holds(corpus, [" ".join(BASES)] * 2, [[(0, 7), (1, 6)]] * 2)


@pytest.mark.parametrize(
    "text", [">a\nGG-GAAAC.CCU\n((((...)))).\n", "# STOCKHOLM 1.0\na GG-GAAAC.CCU\n#=GC SS_cons <<<<___>>>>:\n//\n"]
)
def test_a_pair_with_a_gap_is_no_pair(tmp_path, text):
    found = record(tmp_path, text.replace("AC.CCU", "ACC.CU"), "2 alignment gaps")
    assert (found.sequence, found.structure.pairs) == ("GGGAAACCCU", [(0, 8), (2, 6)])


def test_lines_without_headers_are_sequences(tmp_path):
    records = scfg_mpi.read_rna(saved(tmp_path, "GGAA\nccuu\n(..)\nACGT\n"))
    assert [(r.sequence, bool(r.structure)) for r in records] == [("GGAA", False), ("CCUU", True), ("ACGT", False)]


@pytest.mark.parametrize(
    ("line", "partners"),
    [
        ("(??.)", [4, UNKNOWN, UNKNOWN, UNPAIRED, 0]),
        ("(x|.)", [4, UNPAIRED, PAIRED, UNKNOWN, 0]),
        ("xx...", [UNPAIRED] * 2 + [UNKNOWN] * 3),
        ("xxxxx", [UNPAIRED] * 5),
        ("X...x", [4, UNPAIRED, UNPAIRED, UNPAIRED, 0]),
    ],
)
def test_partial_structures(tmp_path, line, partners):
    text = f">a\nGAAAC\n{line}\n" if "X" not in line else f"# STOCKHOLM 1.0\na GAAAC\n#=GR a SS {line}\n//\n"
    assert record(tmp_path, text).structure.partners.tolist() == partners


@given(st.permutations(range(12)))
def test_as_few_pairs_as_possible_are_pseudoknots(bases):
    pairs = [tuple(sorted(bases[at : at + 2])) for at in range(0, 12, 2)]

    def nested(some):
        return not any(a < c < b < d for a, b in some for c, d in some)

    structure = Structure.from_pairs(pairs, 12)
    kept = set(pairs) - set(structure.knots)
    assert sorted(structure.pairs) == sorted(pairs)
    assert nested(kept)
    assert not any(map(nested, combinations(pairs, len(kept) + 1)))


FAULTS = {
    ">a\nGGG&CCC\n(((&)))\n": "input:2: two strands joined by &",
    "# STOCKHOLM 1.0\na GGG&CCC\n//\n": "input:2: two strands joined by &",
    "# STOCKHOLM 1.0\na GGAAACC\n": "input: an alignment does not end with //",
    "# STOCKHOLM 1.0\na GGAAACC\n#=GC SS_cons <<__>>\n//\n": "input:2: the structure has 6 positions",
    "# STOCKHOLM 1.0\na GGAAACC\n#=GR b SS <<___>>\n//\n": "input:3: a structure for 'b'",
    "# STOCKHOLM 1.0\na GGAAACC\n#=GC SS_cons <<___>:\n//\n": "input:3: unbalanced <>",
    f"9 a\n{CT}": "input:1: the title counts 9 bases, and 8 follow",
    f"7 a\n{CT}": "base",
    CT: "input:1: a base that no title has counted",
    f"8 a\n{CT.replace('A     4', 'A     0')}": "input:6: two strands",
    BPSEQ.replace("7 C 1", "7 C 2"): "input:1: base 1 is paired with base 7, which is not paired with it",
    BPSEQ.replace("5 A 0\n", ""): "input:5: expected base 5, not base 6",
    BPSEQ.replace("5 A 0", "5 A"): "input:5: expected a base's number",
}


@pytest.mark.parametrize("text", FAULTS)
def test_faults(tmp_path, text):
    for reader in (scfg_mpi.read_rna, scfg_mpi.read_corpus):
        with refused(FAULTS[text]):
            reader(saved(tmp_path, text))


@pytest.mark.parametrize(("format", "text"), FILES)
@given(
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 9), st.text("()<>[]Aax|?&#/ \n-.019é", max_size=3)), max_size=3
    )
)
def test_a_damaged_file_is_read_or_refused(tmp_path, format, text, edits):
    for at, size, piece in edits:
        at %= len(text) + 1
        text = text[:at] + piece + text[at + size :]
    with suppress(scfg_mpi.InputError):
        for found in scfg_mpi.read_rna(saved(tmp_path, text), format=format):
            assert not found.structure or len(found.structure.partners) == len(found.sequence)
