import pytest
from reading import refused

from scfg_mpi import Corpus


def test_from_strings_or_tokens():
    corpus = Corpus.from_sentences(["b  e\u0301", ["New York", "b"], ""], weights=[2, 0.5, 1])
    assert list(corpus) == [["b", "é"], ["New\xa0York", "b"]]
    assert (corpus.vocabulary, corpus.skipped) == (("New\xa0York", "b", "é"), 1)
    assert (corpus.batch.tokens.dtype, corpus.batch.weights.tolist()) == ("int32", [2, 0.5])
    assert repr(corpus) == "Corpus(2 sentences, 4 words, from text)"


def test_rarity_counts_weights_and_ignores_what_is_left_out():
    sentences = ["The cat", "the dog", "eel", "cat cat cat"]
    corpus = Corpus.from_sentences(sentences, weights=[1, 1, 2, 1], lowercase=True, min_count=2, max_length=2)
    assert list(corpus) == [["the", "<unk>"], ["the", "<unk>"], ["eel"]]


def test_rare_words_that_are_alike_share_a_class():
    rare = [f"{letter}aying" for letter in "bdghlmps"]
    corpus = Corpus.from_sentences(["a a", *rare, "Q7"], min_count=2)
    assert corpus.vocabulary == ("<unk:x:ing>", "<unk>", "a")
    later, lacking = Corpus.from_sentences(["singing a Z"]).under(corpus.tokenization).encoded(corpus.vocabulary)
    assert (later.tokens.tolist(), lacking) == ([0, 2, 1], [])


def test_later_input_is_made_into_tokens_as_the_models_were():
    trained = Corpus.from_sentences(["Ab !"], tokens="chars", lowercase=True, drop_punctuation=True)
    later = Corpus.from_sentences(["BC , a"]).under(trained.tokenization)
    batch, lacking = later.encoded(trained.vocabulary)
    assert (batch.tokens.tolist(), lacking) == ([1, -1, 0], ["c"])
    assert [(leaf.word, leaf.kept) for leaf in later.leaves(0)] == [("B", 1), ("C", 1), (",", 0), ("a", 1)]


def test_a_parenthesis_is_one_token_in_either_spelling():
    assert Corpus.from_sentences(["( -RRB-"]).encoded(("-LRB-", ")"))[0].tokens.tolist() == [0, 1]


def test_signs_that_are_read_aloud_are_no_punctuation():
    corpus = Corpus.from_sentences(["`` 5 % , $ # -LRB- … 。 & it's ''"], drop_punctuation=True)
    assert list(corpus) == [["5", "%", "$", "#", "&", "it's"]]


def test_the_fingerprint_tells_corpora_apart():
    ways = [{}, {"weights": [2]}, {"brackets": [[(0, 2)]]}, {"lowercase": True}]
    corpora = [Corpus.from_sentences(["A b c"], **way) for way in ways] + [Corpus.from_sentences(["A", "b c"])]
    assert len({corpus.fingerprint() for corpus in corpora}) == 5
    assert corpora[0].fingerprint() == Corpus.from_sentences([["A", "b", "c"]]).fingerprint()


@pytest.mark.parametrize(
    ("sentences", "options", "message"),
    [
        ("a b", {}, "one string"),
        ([], {}, "no sentences"),
        ([["a", 1]], {}, "sentence 1: '1' is not a token"),
        (["a", ["a", ""]], {}, "sentence 2: '' is not a token"),
        (["a"], {"weights": [1, 2]}, "2 weights for 1"),
        (["a"], {"weights": [-1]}, "the weight is -1"),
        (["a b"], {"brackets": [[(0, 3)]]}, "outside the sentence"),
        (["a b c"], {"brackets": [[(0, 2), (1, 3)]]}, "cross"),
        (["a b c"], {"max_length": 2}, "the shortest has 3 tokens"),
        (["a"], {"max_length": 0}, "--max-length cannot be 0"),
        (["a"], {"min_count": 0}, "--min-count cannot be 0"),
        (["a"], {"tokens": "bytes"}, "--tokens cannot be"),
    ],
)
def test_faults(sentences, options, message):
    with refused(message):
        len(Corpus.from_sentences(sentences, **options))
