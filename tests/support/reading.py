"""Reading small files, and comparing the result with sentences given by hand."""

import warnings
from contextlib import contextmanager

import pytest

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning


def saved(folder, content, name="input"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@contextmanager
def warned(*parts):
    """Exactly one warning for each of these, which holds it; so none if there are none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    messages = [str(warning.message) for warning in caught if warning.category is InputWarning]
    assert len(messages) == len(parts), messages
    assert all(part in message for part, message in zip(parts, messages, strict=True)), messages


@contextmanager
def refused(*parts):
    with pytest.raises(InputError) as caught:
        yield
    assert all(part in str(caught.value) for part in parts), caught.value


def read(folder, content, *notes, name="input", **options):
    with warned(*notes):
        corpus = scfg_mpi.read_corpus(saved(folder, content, name), **options)
        assert len(corpus)
    return corpus


def brackets_of(corpus):
    return [[tuple(pair) for pair in corpus.batch.sentence(i)[1].tolist()] for i in range(len(corpus))]


def assert_holds(corpus, sentences, brackets=None, weights=None):
    """The corpus has these tokens, brackets and weights, and so the likelihood of a corpus made of them."""
    sentences = [sentence.split(" ") for sentence in sentences]
    assert list(corpus) == sentences
    assert brackets_of(corpus) == (brackets or [[]] * len(sentences))
    assert corpus.batch.weights.tolist() == (weights or [1] * len(sentences))
    clean = Corpus.from_sentences(sentences, brackets=brackets, weights=weights)
    words = [("S", [scfg_mpi.Terminal(word)], rank) for rank, word in enumerate(clean.vocabulary, 1)]
    model = scfg_mpi.RuleGrammar.from_rules([("S", ["S", "S"], 1), *words])
    found, expected = (scfg_mpi.score(model, each, brackets=True) for each in (corpus, clean))
    assert (found.log_likelihood, found.unparsed) == (expected.log_likelihood, 0)
