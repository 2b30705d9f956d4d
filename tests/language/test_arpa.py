"""KenLM is the judge."""

import gzip

import kenlm
import pytest
from commands import scfg
from language_models import KINDS, grammar, random_model
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, ngrams, write_arpa


def loaded(path):
    config = kenlm.Config()
    config.show_progress = False
    return kenlm.Model(str(path), config)


def probabilities(model, context, words):
    state, after = kenlm.State(), kenlm.State()
    (model.BeginSentenceWrite if context[:1] == ["<s>"] else model.NullContextWrite)(state)
    for word in context[context[:1] == ["<s>"] :]:
        model.BaseScore(state, word, after)
        state, after = after, state
    return [10 ** model.BaseScore(state, word, after) for word in words]


def check(table, folder, exact=True):
    """Every listed probability is ours, and every context sums to one, listed or not."""
    write_arpa(table, folder / "model.arpa")
    model, rows = loaded(folder / "model.arpa"), [(ngram.split(" "), p) for ngram, _, p in table]
    words = [gram[0] for gram, _ in rows if len(gram) == 1 and gram != ["<s>"]]
    for (*context, word), probability in rows if exact else ():
        if word != "<s>":
            assert probabilities(model, context, [word]) == pytest.approx([probability], rel=1e-5)
    contexts = [[], *(gram for gram, _ in rows if len(gram) < table.order), *([a, b] for a in words for b in words)]
    for context in contexts:
        assert sum(probabilities(model, context, words)) == pytest.approx(1, abs=1e-5), context


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cutoff", [0, 0.05])
def test_every_family(kind, cutoff, tmp_path):
    check(ngrams(random_model(kind, 0)[0], 4, cutoff=cutoff), tmp_path)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("pruning", [{}, {"cutoff": 0.01}, {"max_entries": 30}, {"cutoff": 100}], ids=str)
def test_a_grammar_a_text_and_their_mixture(order, pruning, tmp_path):
    model, corpus = scfg_mpi.load(DATA / "english.pcfg"), scfg_mpi.read_corpus(DATA / "english.txt")
    check(ngrams(model, order, **pruning), tmp_path)
    check(ngrams(None, order, corpus=corpus, **pruning), tmp_path)
    check(ngrams(model, order, corpus=corpus, weight=0.3, **pruning), tmp_path)


def test_a_context_whose_words_were_each_pruned_from_one_part_of_a_mixture(tmp_path):
    model, corpus = grammar("S a S 0.1; S a 0.9"), Corpus.from_sentences(["a a a"])
    table = ngrams(model, 2, corpus=corpus, weight=0.5, cutoff=0.5)
    assert table.probability("a a") + table.probability("a </s>") < 0.99
    check(table, tmp_path, exact=False)


def test_odd_tokens(tmp_path):
    odd = ["<s> </s> <unk>", "New\xa0York \\end\\ é 語 -1.5"]
    check(ngrams(corpus=Corpus.from_sentences([line.split(" ") for line in odd]), order=3), tmp_path)


def test_a_real_grammar_pruned(shared, tmp_path):
    table = ngrams(scfg_mpi.estimate(scfg_mpi.read_trees(shared / "wsj/dev"), tokens="tags"), 3, max_entries=500)
    check(table, tmp_path)


def test_the_command_gives_a_markov_language_its_own_probabilities(tmp_path):
    (tmp_path / "g.pcfg").write_text("S -> A 'b' [1]\nA -> A 'b' [0.4] | 'a' [0.6]\n")
    scfg("ngrams", tmp_path / "g.pcfg", "--order", 3, "-o", tmp_path / "g.arpa.gz")
    (tmp_path / "g.arpa").write_bytes(gzip.decompress((tmp_path / "g.arpa.gz").read_bytes()))
    assert 10 ** loaded(tmp_path / "g.arpa").score("a b b b") == pytest.approx(0.4 * 0.4 * 0.6, rel=1e-5)
