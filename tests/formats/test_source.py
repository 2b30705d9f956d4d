"""Folders, compression, pipes and standard input."""

import bz2
import gzip
import lzma
import os
import threading

import pytest
from commands import scfg_json
from places import DATA
from reading import assert_holds, read, refused, saved, warned

from scfg_mpi import read_corpus

PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


@pytest.mark.parametrize("extension", PACKERS)
def test_compression_is_known_by_its_bytes(tmp_path, extension):
    data = PACKERS[extension](b"a b\n") + PACKERS[extension](b"c\n")
    for name in (f"a.txt{extension}", f"A.TXT{extension.upper()}", "plain"):
        assert_holds(read(tmp_path, data, name=name), ["a b", "c"])
    assert_holds(read(tmp_path, "a b\n", name=f"unpacked{extension}"), ["a b"])
    with refused("compressed data is damaged"):
        read(tmp_path, data[:20])


@pytest.mark.parametrize("name", ["a.mrg", "A.MRG", "a.Mrg.GZ"])
def test_extensions_count_in_either_case(tmp_path, name):
    assert_holds(read(tmp_path, "(a b c)\n", name=name), ["b c"])


def test_a_folder_is_read_in_name_order_without_what_is_not_data(tmp_path):
    for name in ("README.md", "LICENSE", "stats.xml", "b.txt~", ".DS_Store", "._a.txt", ".git/config", "__MACOSX/a"):
        saved(tmp_path, b"\0\1", name)
    for name in ("b.txt", "a/z.txt", "c.txt", "a/y.txt"):
        saved(tmp_path, f"from {name}", name)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    with warned("not read as data: LICENSE, README.md, __MACOSX, b.txt~, stats.xml"):
        assert_holds(read_corpus(tmp_path), ["from a/y.txt", "from a/z.txt", "from b.txt", "from c.txt"])


def test_a_file_that_is_named_is_always_read(tmp_path):
    assert_holds(read(tmp_path, "a b\n", name="README.md"), ["a b"])


def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[gzip.compress("a é\n".encode("utf-16"))])
    writer.start()
    assert_holds(read_corpus(pipe), ["a é"])
    writer.join()


def test_standard_input():
    result = scfg_json("score", DATA / "palindromes.pcfg", "-", stdin="a b b a\r\n")
    assert result["perplexity"] == pytest.approx(0.06**-0.25)  # Lari and Young's grammar: 0.3 * 0.2


def test_nothing_to_read(tmp_path):
    with refused("absent", "No such file"):
        read_corpus(tmp_path / "absent")
    with refused("holds no data file"):
        read_corpus(tmp_path)
    with refused("no file was given"):
        read_corpus([])
    for content in ("", " \n\n", "\ufeff"):
        with refused("input: the file holds no sentence"):
            read(tmp_path, content)
