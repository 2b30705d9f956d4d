import pytest
from commands import scfg
from places import DATA

import scfg_mpi

ENGLISH = DATA / "english.pcfg"


def test_ranks_and_threads_keep_the_input_order():
    corpus = scfg_mpi.read_corpus(DATA / "english.txt", max_length=12)
    expected = [str(tree) for tree in scfg_mpi.parse(scfg_mpi.load(ENGLISH), corpus, decoder="mbr", threads=1)]
    done = scfg("parse", ENGLISH, DATA / "english.txt", "--decoder", "mbr", "--max-length", 12, "--threads", 2, ranks=3)
    assert done.stdout.splitlines() == expected
    assert done.stderr.count("left out") == 1


def test_brackets_are_obeyed_only_when_asked():
    text = "( Ada ( sees ( the fox with a lantern ) ) )\n"
    arguments = ["parse", ENGLISH, "-", "--format", "brackets"]
    assert "(VP (VP" in scfg(*arguments, stdin=text).stdout
    pretty = scfg(*arguments, "--brackets", "--pretty", "--threshold", 1e-4, stdin=text).stdout
    assert "(NP (NP" in " ".join(pretty.split()) and pretty.count("\n") > 3


def test_a_failure_keeps_its_line_and_the_words_stay_as_written():
    done = scfg("parse", ENGLISH, "-", "--start", "NP", "--lowercase", stdin="fox the\nThe FOX\n")
    assert done.stdout.splitlines() == ["(NOPARSE (N fox) (Det the))", "(NP (Det The) (N FOX))"]
    assert "1 sentence with no parse" in done.stderr


@pytest.mark.parametrize(
    ("options", "text", "message"), [(["--threshold", 2], "Ada waits", "below one"), ([], "", "no sentence")]
)
def test_bad_input(options, text, message):
    done = scfg("parse", ENGLISH, "-", *options, stdin=text, code=2)
    assert message in done.stderr and not done.stdout
