"""Encodings and line ends, which every reader gets from one layer."""

import codecs
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import assert_holds, read, refused, saved, warned

import scfg_mpi
from scfg_mpi.formats.constraints import read_constraints
from scfg_mpi.formats.evalb import read_parameters
from scfg_mpi.formats.lines import decode_lines

SENTENCES = ["le café est fermé", "où est l’hôtel"]
TEXT = "\n".join(SENTENCES) + "\n"
SAVINGS = {
    "utf-8": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16, no mark": lambda text: text.encode("utf-16-le"),
    "utf-16, big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "files with marks, joined": lambda text: b"".join(line.encode("utf-8-sig") for line in text.splitlines(True)),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "crlf converted twice": lambda text: text.replace("\n", "\r\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "line separator": lambda text: text.replace("\n", "\u2028"),
    "next line": lambda text: text.replace("\n", "\x85"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "  \n\n\t\n"),
    "no last newline": str.rstrip,
    "end-of-file mark": lambda text: text + "\x1a",
    "indented by no-break spaces": lambda text: "\xa0\xa0" + text.replace("\n", "\xa0\n\xa0"),
    "colours": lambda text: "\x1b[01;31m\x1b[K" + text.replace("\n", "\x1b[m\n"),
    "zero-width spaces": lambda text: text.replace(" ", "\u200b "),
}
saving = pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)


@saving
def test_a_corpus(tmp_path, save):
    assert_holds(read(tmp_path, save(TEXT)), SENTENCES)


@saving
def test_a_treebank(tmp_path, save):
    corpus = read(tmp_path, save("(S (NP (D le) (N café))\n  (V ferme))\n(S (N Zoé) (V rit))\n"))
    assert_holds(corpus, ["le café ferme", "Zoé rit"], [[(0, 2)], []])


@saving
def test_the_other_readers(tmp_path, save):
    with warned():
        grammar = scfg_mpi.load(saved(tmp_path, save("S -> 'thé' S [0.25]\nS -> 'café' [0.75]\n")))
        constraints = read_constraints(saved(tmp_path, save("own thé\nfix S -> A B 0.5\n")))
        parameters = read_parameters(saved(tmp_path, save("DELETE_LABEL é\nCUTOFF_LEN 7\n")))
    assert list(grammar.rules()) == [("S", ("café",), 0.75), ("S", ("thé", "S"), 0.25)]
    assert [line[1:] for line in constraints] == [(None, ("thé",), 1), ("S", ("A", "B"), 0.5)]
    assert (parameters.deleted, parameters.cutoff) == ({"é"}, 7)


@pytest.mark.parametrize(
    "text", [TEXT.strip(), "Größe und Maße für Übungen", "¿Qué pasó, señor?", "það var þögn á heiðinni", "não há ação"]
)
def test_windows_1252_is_a_warned_fallback(tmp_path, text):
    corpus = read(tmp_path, f"plain\n{text}".encode("cp1252"), "input:2: not UTF-8, so read as Windows-1252")
    assert_holds(corpus, ["plain", *text.split("\n")])


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "мама мыла раму"),
        ("koi8-r", "мама мыла раму"),
        ("iso8859-7", "η γάτα κοιμάται"),
        ("cp1255", "הילד אכל תפוח"),
        ("cp1256", "ذهب الولد إلى المدرسة"),
        ("cp1250", "mały chłopiec może wziąć książkę"),
        ("shift_jis", "猫 が 寝て いる"),
        ("gb2312", "我们 喜欢 学习"),
        ("euc-kr", "고양이가 잔다"),
        ("mac-roman", "le café est fermé"),
    ],
)
def test_other_encodings_are_asked_for(tmp_path, encoding, text):
    with refused("input:1", "--encoding"):
        read(tmp_path, text.encode(encoding))
    assert_holds(read(tmp_path, text.encode(encoding), encoding=encoding), [text])


def test_a_bad_byte_in_utf8_is_no_reason_to_fall_back(tmp_path):
    with refused("input:3", "not UTF-8"):
        read(tmp_path, TEXT.encode() + b"caf\xe9\n")


def test_a_mark_outranks_the_option(tmp_path):
    assert_holds(read(tmp_path, TEXT.encode("utf-16"), "overrules --encoding", encoding="latin-1"), SENTENCES)


@pytest.mark.parametrize("encoding", ["klingon", "hex", "rot13"])
def test_an_unknown_encoding(tmp_path, encoding):
    with refused("there is no encoding"):
        read(tmp_path, TEXT, encoding=encoding)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)) * 4, "binary data"),
        (b"a b\nc d e f\0g h\n", "input:2: binary data"),
        (b"PK\x03\x04...", "zip archive"),
        (b"%PDF-1.7", "PDF"),
        (rb"{\rtf1 S -> NP VP}", "RTF"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"a".ljust(257, b"\0") + b"ustar", "tar archive"),
    ],
)
def test_what_is_not_text(tmp_path, content, cause):
    with refused(cause):
        read(tmp_path, content)


def test_stray_control_characters_are_white_space(tmp_path):
    corpus = read(tmp_path, "a b\nc\x07d\x85e\n", "input:2: read 1 control character as white space")
    assert_holds(corpus, ["a b", "c d e"])


def test_the_zero_width_space_parts_khmer_words(tmp_path):
    assert_holds(read(tmp_path, "ខ្ញុំ\u200bទៅ\u200bផ្សារ\n"), ["ខ្ញុំ ទៅ ផ្សារ"])


@given(
    st.lists(st.text("ab é猫", max_size=5), min_size=1, max_size=8),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.integers(1, 7),
)
def test_lines_do_not_depend_on_where_blocks_end(lines, end, encoding, size):
    data = "".join(line + end for line in lines).encode(encoding)
    blocks = [data[:4], *(data[at : at + size] for at in range(4, len(data), size))]
    assert list(decode_lines(iter(blocks), "file")) == list(enumerate(lines, 1))
