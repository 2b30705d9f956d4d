import pytest
from places import DATA
from training_cases import PALINDROMES, palindrome_share, palindromes, table, train

import scfg_mpi
from scfg_mpi import Corpus, InputError, RuleGrammar
from scfg_mpi.training.job import Job


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "rules.txt").write_text(text)
        return path

    return write


def test_figure_9_of_lari_and_young_gives_only_palindromes():
    corpus, source = palindromes("abc")
    result = train(corpus, nonterminals=7, constraints=DATA / "palindromes.constraints", restarts=8)
    emissions = {rule: p for rule, p in table(result.grammar).items() if len(rule) == 2}
    assert emissions == {(f"T_{letter}", letter): 1 for letter in "abc"}
    assert result.log_likelihood > source and palindrome_share(result.grammar) == 1


def test_free_rules_share_what_the_fixed_leave_by_their_counts(written):
    die = RuleGrammar.from_rules([("S", face, 1) for face in "abcd"])
    corpus = Corpus.from_sentences(["a", "b", "c"], weights=[9, 3, 1])
    result = train(corpus, grammar=die, constraints=written("fix S -> a 0.2\nforbid S -> d"), prior=1)
    assert table(result.grammar) == pytest.approx({("S", "a"): 0.2, ("S", "b"): 0.8 * 4 / 6, ("S", "c"): 0.8 * 2 / 6})


@pytest.mark.parametrize(
    "options",
    [
        {"minimize": True},
        {"minimize": True, "preterminals": 2},
        {"restarts": 2, "prior": 0.1},
        {"init": "hmm"},
        {"variational": True, "prior": 0.5},
    ],
)
def test_they_hold_in_every_grammar_that_a_search_tries(written, monkeypatch, options):
    tried = []

    def watched(run):
        def watching(job, model, *others):
            if model.family == "dense":
                tried.append(model)
            return run(job, model, *others)

        return watching

    monkeypatch.setattr(Job, "count", watched(Job.count))
    monkeypatch.setattr(Job, "score", watched(Job.score))
    path = written("own a b\nforbid * -> S S\nfix S -> T_a T_a 0.25\nforbid Rest -> T_b *")
    saved = train(PALINDROMES, nonterminals=5, constraints=path, iterations=5, **options).grammar
    assert len(tried) > 5
    for grammar in [*tried, saved]:
        a, b, rest = map(grammar.symbols.index, ("T_a", "T_b", "Rest"))
        assert grammar.A[0, a, a] == 0.25 and not grammar.A[:, 0, 0].any() and not grammar.A[rest, b].any()
        assert grammar.B[a, grammar.terminals.index("a")] == 1 and grammar.B.sum() == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("forbid * -> b", r"constraints leave \d+ sentences impossible, such as '[ab ]*b.*loosen --constraints"),
        ("own z", "rules.txt:1: there is no terminal 'z'"),
        ("fix S -> S S 0.5\nforbid S -> * *", "rules.txt:2: this contradicts an earlier"),
        ("fix S -> S S 0.7\nfix S -> a 0.7", "the rules of S sum to 1.4"),
        ("forbid S -> * * | b\nfix S -> a 0.7", "the rules of S sum to 0.7"),
        ("fix S -> * S 0.1", "rules.txt:1: `fix` takes one rule"),
        ("forbid S -> S S S", "rules.txt:1: a rule of a dense grammar has two symbols or one terminal"),
        ("forbid A -> B C", "more symbols than there are, such as C; raise --nonterminals"),
    ],
)
def test_refusals(written, text, message):
    with pytest.raises(InputError, match=message):
        train(PALINDROMES, nonterminals=3, constraints=written(text))


@pytest.mark.parametrize(
    ("text", "message"), [("forbid S -> C C", "the grammar has no such rule"), ("forbid Q -> A C", "no symbol 'Q'")]
)
def test_on_a_users_grammar_they_must_name_its_rules(written, text, message):
    with pytest.raises(InputError, match=message):
        train(PALINDROMES, grammar=scfg_mpi.load(DATA / "palindromes.pcfg"), constraints=written(text))


def test_a_name_that_only_emits_is_given_to_a_preterminal(written):
    text = "fix Letter -> a 0.5\nforbid Letter -> S S\nfix Both -> a 0.1\nfix Both -> S S 0.1\nforbid Mute -> a"
    grammar = train(PALINDROMES, nonterminals=3, preterminals=1, constraints=written(text), iterations=0).grammar
    assert grammar.symbols == ("S", "Both", "Mute", "Letter")
    with pytest.raises(InputError, match="such as T_b; raise --preterminals"):
        train(PALINDROMES, nonterminals=3, preterminals=1, constraints=written("own a b"))
