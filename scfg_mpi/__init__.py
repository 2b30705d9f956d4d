"""Stochastic context-free grammars: training by inside-outside on one core or many ranks, and their uses.

`__all__` is the whole public interface. Each name is loaded when it is first used, so importing
the package starts no MPI and loads no plotting.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from scfg_mpi.version import __version__ as __version__

if TYPE_CHECKING:
    from scfg_mpi.api.doctor import Setup as Setup
    from scfg_mpi.api.doctor import doctor as doctor
    from scfg_mpi.api.language import NextWords as NextWords
    from scfg_mpi.api.language import entropy as entropy
    from scfg_mpi.api.language import next_words as next_words
    from scfg_mpi.api.language import ngrams as ngrams
    from scfg_mpi.api.language import sample as sample
    from scfg_mpi.api.language import sample_trees as sample_trees
    from scfg_mpi.api.language import write_arpa as write_arpa
    from scfg_mpi.api.models import Summary as Summary
    from scfg_mpi.api.models import convert as convert
    from scfg_mpi.api.models import estimate as estimate
    from scfg_mpi.api.models import show as show
    from scfg_mpi.api.parse import evaluate as evaluate
    from scfg_mpi.api.parse import parse as parse
    from scfg_mpi.api.report import plot_learning as plot_learning
    from scfg_mpi.api.report import plot_matrices as plot_matrices
    from scfg_mpi.api.report import plot_timing as plot_timing
    from scfg_mpi.api.report import write_report as write_report
    from scfg_mpi.api.score import ExpectedCounts as ExpectedCounts
    from scfg_mpi.api.score import Score as Score
    from scfg_mpi.api.score import expected_counts as expected_counts
    from scfg_mpi.api.score import score as score
    from scfg_mpi.api.score import surprisals as surprisals
    from scfg_mpi.api.train import TrainResult as TrainResult
    from scfg_mpi.api.train import train as train
    from scfg_mpi.corpus.corpus import Corpus as Corpus
    from scfg_mpi.corpus.tree import Tree as Tree
    from scfg_mpi.errors import InputError as InputError
    from scfg_mpi.errors import InputWarning as InputWarning
    from scfg_mpi.formats.corpora import read_corpus as read_corpus
    from scfg_mpi.formats.corpora import read_trees as read_trees
    from scfg_mpi.formats.models import load as load
    from scfg_mpi.formats.models import save as save
    from scfg_mpi.grammar.dense import DenseGrammar as DenseGrammar
    from scfg_mpi.grammar.history import History as History
    from scfg_mpi.grammar.hmm import Hmm as Hmm
    from scfg_mpi.grammar.idlp import IdlpGrammar as IdlpGrammar
    from scfg_mpi.grammar.model import Model as Model
    from scfg_mpi.grammar.model import Rule as Rule
    from scfg_mpi.grammar.model import Terminal as Terminal
    from scfg_mpi.grammar.rules import RuleGrammar as RuleGrammar
    from scfg_mpi.language.entropy import Entropy as Entropy
    from scfg_mpi.language.ngram_table import NgramTable as NgramTable
    from scfg_mpi.language.prefix import Prefix as Prefix
    from scfg_mpi.parsing.evaluation import Evaluation as Evaluation
    from scfg_mpi.training.job import Progress as Progress

_MODULES = {
    "api.doctor": "Setup doctor",
    "api.language": "NextWords entropy next_words ngrams sample sample_trees write_arpa",
    "api.models": "Summary convert estimate show",
    "api.parse": "evaluate parse",
    "api.report": "plot_learning plot_matrices plot_timing write_report",
    "api.score": "ExpectedCounts Score expected_counts score surprisals",
    "api.train": "TrainResult train",
    "corpus.corpus": "Corpus",
    "corpus.tree": "Tree",
    "errors": "InputError InputWarning",
    "formats.corpora": "read_corpus read_trees",
    "formats.models": "load save",
    "grammar.dense": "DenseGrammar",
    "grammar.history": "History",
    "grammar.hmm": "Hmm",
    "grammar.idlp": "IdlpGrammar",
    "grammar.model": "Model Rule Terminal",
    "grammar.rules": "RuleGrammar",
    "language.entropy": "Entropy",
    "language.ngram_table": "NgramTable",
    "language.prefix": "Prefix",
    "parsing.evaluation": "Evaluation",
    "training.job": "Progress",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
