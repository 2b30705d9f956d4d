import math
import shlex

import pytest
from commands import scfg, scfg_json
from places import DATA

import scfg_mpi

TEXT, GRAMMAR, TREES = DATA / "palindromes.txt", DATA / "palindromes.pcfg", DATA / "english.trees"
QUICK = ("--nonterminals", 3, "--iterations", 2)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "model.h5"


def test_every_key_of_the_summary(tmp_path, output):
    (corpus := tmp_path / "corpus").write_text("3 a\n1 b\n1 z\n5 a a a\n")
    (coin := tmp_path / "coin.pcfg").write_text("Top -> S S [1]\nS -> 'a' [0.5] | 'b' [0.5]\n")
    options = ("--grammar", coin, "--start", "S", "--counts", "first", "--max-length", 2, "--seed", 4)
    found = scfg_json("train", corpus, *options, "--iterations", 1, "-o", output)
    log_likelihood = 3 * math.log(0.75) + math.log(0.25)
    assert found.pop("seconds") > 0 and found.pop("kernel") == scfg_mpi.doctor().kernel
    assert found == {
        "status": "max_iterations",
        "iterations": 1,
        "updates": 1,
        "log_likelihood": pytest.approx(log_likelihood),
        "bits_per_token": pytest.approx(-log_likelihood / 4 / math.log(2)),
        "held_out_bits_per_token": None,
        "best_iteration": None,
        "sentences": 4,
        "tokens": 4,
        "unparsed": 1,
        "skipped": 1,
        "format": "text",
        "seed": 4,
        "ranks": 1,
        "waiting_seconds": {},
        "left_out": {},
    }


@pytest.mark.parametrize(
    ("words", "reading", "options"),
    [
        (
            "--nonterminals 3 --preterminals 2 --init hmm --states 2 --floor 0.001 --seed 3 --restarts 2 --minimize "
            "--prior 0.5 --variational --tolerance 0.01 --precision single --threads 2 --topology ring --timeout 60 "
            "--checkpoint-every 100 --tokens tags --no-brackets --format trees",
            {"tokens": "tags", "brackets": False},
            {"nonterminals": 3, "preterminals": 2, "init": "hmm", "states": 2, "floor": 0.001, "seed": 3, "restarts": 2}
            | {"minimize": True, "prior": 0.5, "variational": True, "tolerance": 0.01, "precision": "single"},
        ),
        (
            "--model hmm --states 2 --lowercase --drop-punctuation --min-count 9 --encoding latin-1",
            {"lowercase": True, "drop_punctuation": True, "min_count": 9},
            {"model": "hmm", "states": 2},
        ),
        ("--model idlp --nonterminals 2", {}, {"model": "idlp", "nonterminals": 2}),
    ],
    ids=["search", "hmm", "idlp"],
)
def test_options_reach_the_function(output, words, reading, options):
    scfg("train", TREES, *words.split(), "--max-length", 6, "--iterations", 2, "-o", output)
    wanted = scfg_mpi.train(scfg_mpi.read_corpus(TREES, max_length=6, **reading), iterations=2, **options).grammar
    found = scfg_mpi.load(output)
    assert (found.history.options, found.history.corpus) == (wanted.history.options, wanted.history.corpus)
    assert found.parameters.tolist() == wanted.parameters.tolist()


def test_constraints_and_validation(tmp_path, output):
    (rules := tmp_path / "rules").write_text("own a")
    (held_out := tmp_path / "held-out").write_text("a b b a\n")
    done = scfg("train", TEXT, *QUICK, "--min-count", 5, "--constraints", rules, "--validation", held_out, "-o", output)
    model = scfg_mpi.load(output)
    bits = scfg_mpi.score(model, scfg_mpi.read_corpus(held_out)).bits_per_token
    facts = {line[:16].strip(): line[16:].strip() for line in done.stdout.splitlines()}
    assert float(facts["held out"]) == pytest.approx(bits, abs=1e-3) and "kept iteration" in facts
    assert "T_a" in model.symbols and "held out" in done.stderr.splitlines()[0]


def test_an_existing_output_is_refused_resumed_or_overwritten(output):
    assert "ran out of iterations after 2 iterations" in scfg("train", TEXT, *QUICK, "-o", output, "--resume").stdout
    assert "use --resume to continue it, or --overwrite" in scfg("train", TEXT, "-o", output, code=2).stderr
    resumed = scfg("train", TEXT, "--iterations", 900, "-o", output, "--resume")
    assert resumed.stderr.startswith("iteration 3/900") and "converged after" in resumed.stdout
    uniform = scfg("train", TEXT, "--init", "uniform", "--iterations", 0, "-o", output, "--overwrite")
    assert uniform.stderr.startswith("scfg: warning: a uniform start") and scfg_mpi.load(output).A.std() < 1e-15


def test_a_stopped_job_prints_the_command_that_resumes_it(output):
    stopped = scfg("train", TEXT, *QUICK, "-o", output, "--overwrite", "--time-limit", 0, code=75)
    again = shlex.split(stopped.stderr.partition("to go on: ")[2])
    assert "stopped after 0 iterations" in stopped.stdout
    assert again == ["scfg", "train", *map(str, [TEXT, *QUICK, "-o", output]), "--time-limit", "0", "--resume"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a b\n", ("--start", "S"), "--start names a symbol of --grammar"),
        ("a b\n", ("--model", "hmm", "--minimize"), "--model hmm and --minimize contradict each other"),
        ("a b\n", ("--validation", "absent"), "absent"),
        ("a b\n" + "a " * 90_000, (), "corpus:2: the chart of this sentence of 90,000 tokens needs"),
    ],
    ids=["start", "contradiction", "validation", "chart"],
)
def test_bad_input_is_one_line_and_no_file(tmp_path, output, content, options, message):
    (corpus := tmp_path / "corpus").write_text(content)
    done = scfg("train", corpus, *options, "-o", output, code=2, cwd=tmp_path)
    assert message in done.stderr and done.stderr.count("\n") == 1 and list(tmp_path.iterdir()) == [corpus]
