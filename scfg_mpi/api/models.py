"""`show`, `convert` and `estimate`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

from scfg_mpi.corpus.tokens import Tokenization, is_punctuation
from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, counted, require_at_least, require_choice, warn
from scfg_mpi.grammar.diagnostics import Diagnostics, check_derives, diagnose
from scfg_mpi.grammar.idlp import IdlpGrammar
from scfg_mpi.grammar.lexicon import Lexicon, count_lexicon
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.grammar.treebank import Context, count_grammar


@dataclass(frozen=True)
class Summary(Diagnostics):
    family: str  # dense, rules, idlp or hmm
    nonterminals: int  # an HMM's states
    preterminals: int  # of a dense grammar
    terminals: int
    rules: int  # with any probability
    parameters: int  # the probabilities that are not zero, as the family keeps them
    status: str | None  # None if it was not trained
    iterations: int
    log_likelihood: float | None  # of a running job: before its last update
    seed: int | None


def show(model: Model) -> Summary:
    """A model's size, diagnostics and training status. `model.rules(cutoff)` lists its rules."""
    grammar, history = model.as_rules(), model.history
    description = model.description()
    known = () if history is None else (*history.log_likelihood, history.final_log_likelihood)
    return Summary(
        family=model.family,
        nonterminals=len(model.symbols) - description.preterminals,
        preterminals=description.preterminals,
        terminals=len(model.terminals),
        rules=int((grammar.probabilities > 0).sum()),
        parameters=description.parameters,
        **vars(diagnose(grammar)),
        status=history.status if history else None,
        iterations=history.iterations if history else 0,
        log_likelihood=next((value for value in reversed(known) if value is not None), None),
        seed=history.options.get("seed") if history else None,
    )


def convert(model: Model, *, cnf: bool = False, cutoff: float = 0) -> Model:
    """The model without rules of probability `cutoff` or less, renormalised; then, if asked, in Chomsky normal form."""
    require_at_least("--cutoff", cutoff, 0)
    if cutoff:
        grammar = RuleGrammar.from_model(model)
        kept = grammar.probabilities > cutoff
        if cut := int((~kept & (grammar.probabilities > 0)).sum()):
            warn(f"left out {counted(cut, 'rule')} at or below the cutoff, and normalised the rest")
        model = replace(grammar.with_only_rules(kept).normalized(), history=None)
        try:
            check_derives(model)
        except InputError as error:
            raise InputError(f"with this cutoff {error.cause}", "lower --cutoff") from None
    if not cnf:
        return model
    if direct := model.normal_form():
        return direct
    if model.prior_counts() is not None:
        warn("the normal form has other rules, so the pseudo-counts are left out")
    from scfg_mpi.grammar.normal_form import to_cnf  # SciPy is slow to import

    return to_cnf(model.as_rules())


def estimate(
    trees: Iterable[Tree],
    *,
    model: str = "pcfg",
    parents: int | None = None,
    siblings: int | None = None,
    heads: bool | None = None,
    lexicon: Iterable[Tree] | None = None,
    tokens: str = "words",
    lowercase: bool = False,
    drop_punctuation: bool = False,
    min_count: int = 1,
    max_length: int | None = None,
    smoothing: bool = True,
) -> RuleGrammar:
    """A grammar from `read_trees`, by counting.

    Each label also holds those of `parents` ancestors, and the rest of a long rule remembers `siblings` earlier
    children, or with -1 all. Both are 1 by default, and for ID/LP 0. With `heads`, by default wherever there are
    parents, phrases such as VP also hold the tag that they begin with. `lexicon` is another treebank to take each
    tag's words from. Without `smoothing` there are no unknown words, and only relative frequencies.
    """
    require_choice("--model", model, ("pcfg", "idlp"))
    require_choice("--tokens", tokens, ("words", "tags"))
    parents, siblings = (int(model == "pcfg") if value is None else value for value in (parents, siblings))
    for option, value, least in (
        ("--parents", parents, 0),
        ("--siblings", siblings, -1),
        ("--min-count", min_count, 1),
        ("--max-length", max_length, 1),
    ):
        require_at_least(option, value, least)
    tokenization = Tokenization(tokens, lowercase, drop_punctuation)
    given = [_tokenized(tree, tokenization) for tree in trees]
    kept = [tree for tree in given if 0 < len(tree.words) <= (max_length or len(tree.words))]
    if not kept:
        raise InputError("no tree is left to count", "give trees with words, or raise --max-length")
    if len(kept) < len(given):
        warn(f"left out {counted(len(given) - len(kept), 'tree')}: too long, or empty once cleaned")
    if lexicon is not None and tokens == "tags":
        warn("--lexicon has no words to give with --tokens tags")
    tags = {tag for tree in kept for tag in tree.tags}
    sources = kept if lexicon is None else [_tokenized(tree, tokenization) for tree in lexicon]
    pairs = list(chain.from_iterable(zip(tree.tags, tree.words, strict=True) for tree in sources))
    if lexicon is not None and (foreign := sorted({tag for tag, _ in pairs if tag and tag not in tags})):
        warn(f"left out the lexicon's words under tags that the grammar lacks: {' '.join(foreign)}")
    open_vocabulary, words = smoothing and tokens == "words", Lexicon()
    if open_vocabulary or min_count > 1 or lexicon is not None:
        usable = [(tag, word) for tag, word in pairs if tag and tag in tags]
        words = count_lexicon(usable, open_vocabulary, min_count, adapted=lexicon is not None)
    context = Context(parents, None if siblings < 0 else siblings, parents > 0 if heads is None else heads, bool(heads))
    grammar = count_grammar(kept, words, context, smoothing, tokenization)
    return IdlpGrammar.from_grammar(grammar) if model == "idlp" else grammar


def _tokenized(tree: Tree, tokenization: Tokenization) -> Tree:
    if tokenization.drop_punctuation:
        tree = tree.without([is_punctuation(tag or word) for tag, word in zip(tree.tags, tree.words, strict=True)])
    words = (
        [tag or word for tag, word in zip(tree.tags, tree.words, strict=True)]
        if tokenization.tokens == "tags"
        else tree.words
    )
    return replace(tree, words=tuple(map(str.lower, words) if tokenization.lowercase else words))
