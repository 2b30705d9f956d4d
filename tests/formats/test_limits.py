"""Each limit, made small. benchmarks/speed_reading.py meets the real ones, and times the refusals."""

import gzip

import pytest
from reading import read, refused, saved

import scfg_mpi
from scfg_mpi import limits


@pytest.mark.parametrize(
    ("limit", "text", "message"),
    [
        ("LINE_CHARACTERS", "a" * 11, "input:1: a line of over 10 characters"),
        ("LINE_CHARACTERS", ">a\n" + "ACGU\n" * 3, "input:1: a sequence of over 10 characters"),
        ("LINE_CHARACTERS", "(S\n" + " (A a)\n" * 3, "input:1: unbalanced brackets: the tree that begins here is not"),
        ("SENTENCE_TOKENS", "a\n" + "a " * 11, "input:2: a sentence of 11 tokens, past the limit of 10"),
        ("SENTENCE_TOKENS", ">a\n" + "A" * 11, "input:1: a sentence of 11 tokens"),
        ("TOKEN_CHARACTERS", "a\n" + "b" * 11, "input:2: a token of 11 characters"),
        ("VOCABULARY", "\n".join("abcdefghijk"), "input:11: more than 10 different words"),
        ("BRACKETS", "(S " + "(A a)" * 10 + ")", "input:1: over 10 brackets"),
        ("BRACKETS", "( " * 11 + "a b" + " )" * 11, "input:1: over 10 brackets"),
    ],
)
def test_corpora(tmp_path, monkeypatch, limit, text, message):
    monkeypatch.setattr(limits, limit, 10)
    with refused(message):
        read(tmp_path, text)


def test_max_length_leaves_out_a_sentence_past_the_limit(tmp_path):
    corpus = read(tmp_path, "a b\n" + "a " * (limits.SENTENCE_TOKENS + 1), max_length=50)
    assert (len(corpus), corpus.skipped) == (1, 1)


def test_symbols(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SYMBOLS", 1)
    with refused("2 symbols, past the limit of 1"):
        scfg_mpi.load(saved(tmp_path, "S -> A\nA -> a\n"))


def test_a_file_that_unpacks_implausibly(tmp_path, monkeypatch):
    packed = gzip.compress((b"a" * 999 + b"\n") * 3000)
    assert len(read(tmp_path, packed)) == 3000
    monkeypatch.setattr(limits, "SUSPECT_BYTES", 1 << 20)
    with refused("unpacks to over 200 times its size", "unpack it yourself"):
        read(tmp_path, packed)


def test_what_memory_cannot_hold(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 1 << 20)
    monkeypatch.setattr(limits, "BYTES_A_TOKEN", 100)
    with refused("the corpus up to here needs", "--counts"):
        read(tmp_path, ("a " * 1000 + "\n") * 1100)
    with refused("a corpus this large needs"):
        read(tmp_path, "a\n" * 5_000_000)
    with refused("a file this long needs"):
        read(tmp_path, "a 1\n" * 70_000, counts="last")
    with refused("a file this long needs"):
        scfg_mpi.load(saved(tmp_path, "S -> a\n" * 70_000))
