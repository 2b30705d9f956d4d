import math

import pytest
from commands import scfg
from places import DATA

import scfg_mpi
from scfg_mpi.cli.parse import command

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


@pytest.fixture(scope="module")
def ambiguous(tmp_path_factory):
    """`a a a` has two trees, of probability 0.2 x 0.6 and 0.8 x 0.6."""
    path = tmp_path_factory.mktemp("grammar") / "ambiguous.pcfg"
    path.write_text("S -> X A [0.2] | A X [0.8]\nX -> A A [0.6] | 'b' [0.4]\nA -> 'a' [1.0]\n")
    return path


def table(done):
    header, *rows = (line.split("\t") for line in done.stdout.splitlines())
    return header, rows


def test_best_lists_each_sentences_trees_under_its_number_in_the_input(ambiguous):
    done = scfg("parse", ambiguous, "-", "--best", 5, "--max-length", 3, stdin="a a a a\na\na a a\nc\n")
    header, rows = table(done)
    assert header == ["sentence", "rank", "log_probability", "tree"]
    assert [(sentence, rank, math.exp(float(found)), tree) for sentence, rank, found, tree in rows] == [
        ("3", "1", pytest.approx(0.8 * 0.6), "(S (A a) (X (A a) (A a)))"),
        ("3", "2", pytest.approx(0.2 * 0.6), "(S (X (A a) (A a)) (A a))"),
    ]
    assert "2 sentences with no parse got no rows" in done.stderr and "left out 1 sentence" in done.stderr


def test_spans_are_those_above_the_cutoff(ambiguous):
    header, rows = table(scfg("parse", ambiguous, "-", "--spans", "--cutoff", 0.5, stdin="a a a\n"))
    assert header == ["sentence", "start", "end", "label", "probability"]
    assert [" ".join(row) for row in rows] == ["1 0 3 S 1", "1 0 1 A 1", "1 1 3 X 0.8", "1 1 2 A 1", "1 2 3 A 1"]


@pytest.mark.parametrize("options", [["--best", 400], ["--spans"]], ids=str)
def test_tables_are_the_same_on_several_ranks(options):
    arguments = ["parse", ENGLISH, DATA / "english.txt", "--max-length", 14, *options]
    assert scfg(*arguments, ranks=2).stdout == scfg(*arguments, "--threads", 1).stdout


def test_progress_goes_to_standard_error_unless_quiet(monkeypatch):
    monkeypatch.setenv("SCFG_PROGRESS_EVERY", "0")
    done = scfg("parse", ENGLISH, "-", stdin="Ada waits\nAda waits\n")
    assert "parsed 1 of 2 sentences" in done.stderr and len(done.stdout.splitlines()) == 2
    assert not scfg("parse", ENGLISH, "-", "--quiet", stdin="Ada waits\n").stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--best 2 --spans", "exclude each other"),
        ("--cutoff 0.1", "only to --spans"),
        ("--best 2 --pretty", "would break"),
        ("--best 2 --decoder mbr", "cannot use --decoder"),
        ("--spans --decoder mbr", "takes no --decoder"),
        ("--best 0", "from 1 to"),
        ("--spans --cutoff 1", "below one"),
        ("--decoder max-rule", "choose from viterbi, mbr"),
    ],
)
def test_options_that_cannot_be_met_are_refused_before_any_output(options, message, capsys):
    with pytest.raises(scfg_mpi.InputError, match=message):
        command.main([str(ENGLISH), str(DATA / "english.txt"), *options.split()], standalone_mode=False)
    assert not capsys.readouterr().out
