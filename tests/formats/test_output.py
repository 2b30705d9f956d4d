import bz2
import errno
import fcntl
import gzip
import lzma
import os
import subprocess
import time
from contextlib import ExitStack

import pytest
from commands import command
from places import DATA

import scfg_mpi
from scfg_mpi import InputError, InputWarning
from scfg_mpi.formats.output import check_writable, sole_writer, write_text, write_whole


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out").write_text("old")
    return tmp_path / "out"


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".XZ", lzma)])
def test_the_name_chooses_compression(tmp_path, suffix, module):
    write_text(path := tmp_path / f"out{suffix}", ["é", "b"])
    assert module.decompress(path.read_bytes()).decode() == "é\nb\n"


def test_a_failure_half_way_leaves_the_old_file_and_nothing_else(old):
    def parts():
        yield b"new"
        assert old.read_text() == "old"
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(OSError, match=r"No space left.*intact"):
        write_whole(old, parts())
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


def test_a_disk_that_takes_no_more_keeps_the_previous_checkpoint(tmp_path):
    corpus, model = DATA / "english.txt", tmp_path / "m.h5"
    scfg_mpi.train(scfg_mpi.read_corpus(corpus), nonterminals=3, iterations=1, output=model, threads=1)
    before, job = model.read_bytes(), command("train", corpus, "--iterations", 3, "--resume", "-o", model)
    done = subprocess.run(["sh", "-c", 'ulimit -f 4; exec "$@"', "sh", *job], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("scfg: error"), "intact" in done.stderr) == (1, 1, True)
    assert (model.read_bytes(), list(tmp_path.iterdir())) == (before, [model])


def test_a_link_and_permissions_are_kept(old):
    old.chmod(0o640)
    (link := old.with_name("link")).symlink_to(old)
    write_text(link, ["new"])
    assert (link.is_symlink(), old.read_text(), old.stat().st_mode & 0o777) == (True, "new\n", 0o640)


def test_a_pipe_is_written_in_place(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    check_writable(pipe, overwrite=False)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader, sole_writer(pipe):
        write_text(pipe, ["a"])
        assert (reader.read(), list(tmp_path.iterdir())) == ("a\n", [pipe])


def test_the_longest_name_can_be_written(tmp_path):
    check_writable(path := tmp_path / ("é" * 127), overwrite=False)
    with sole_writer(path):
        write_text(path, ["a"])
    assert path.read_text() == "a\n"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out", "exists"),
        ("", "folder"),
        ("no/file", "No such file"),
        ("out/file", "Not a dir"),
        ("x" * 300, "too long"),
    ],
    ids=["exists", "folder", "missing folder", "below a file", "long"],
)
def test_an_output_is_refused_before_any_work(old, name, message):
    with pytest.raises(InputError, match=message):
        check_writable(old.parent / name, overwrite=False)
    assert list(old.parent.iterdir()) == [old]


def test_one_writer_at_a_time(old):
    with sole_writer(old), pytest.raises(InputError, match="another job"), sole_writer(old):
        pass
    with sole_writer(old):
        write_text(old, ["new"])
    assert list(old.parent.iterdir()) == [old]


def test_a_job_that_waited_for_the_lock_keeps_off_what_the_other_wrote(tmp_path, monkeypatch):
    model, corpus = tmp_path / "m.h5", scfg_mpi.Corpus.from_sentences([["a", "b"]])
    with ExitStack() as other:
        other.enter_context(sole_writer(model))
        monkeypatch.setattr(time, "sleep", lambda _: (model.write_text("theirs"), other.close()))
        with pytest.raises(InputError, match="exists"):
            scfg_mpi.train(corpus, nonterminals=2, iterations=1, output=model)
    assert model.read_text() == "theirs"


def test_a_writer_clears_away_only_what_a_killed_one_left_of_the_same_file(old):
    (stale := old.with_name(".out.0123abcd.partial")).touch()
    (neighbour := old.with_name(".out.2.0123abcd.partial")).touch()
    with sole_writer(old):
        assert (stale.exists(), neighbour.exists()) == (False, True)


def test_a_file_system_without_locks_is_a_warning(old, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(InputWarning, match="no locks"), sole_writer(old):
        pass
