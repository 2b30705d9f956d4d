"""How words become terminals: case, punctuation and classes of unknown words."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from scfg_mpi.errors import require_choice

KINDS = ("words", "tags", "chars")
UNKNOWN = "<unk>"
CLASS_SUPPORT = 8  # A class of unknown words is used only if so many rare words fall into it.
PUNCTUATION_NAMES = re.compile(r"PUNCT?|PU|PONCT|-[LR][RCS]B-|\$([,.(\[]|[-*]LRB[-*])")
NO_BREAK = re.compile("[\xa0\u2007\u202f]")
WORD = re.compile(rf"\S+(?:{NO_BREAK.pattern}+\S+)*")


@dataclass(frozen=True)
class Tokenization:
    """What a model remembers of how its tokens were made."""

    tokens: str | None = None  # This is one of KINDS. None leaves the choice to the model, or else to the format.
    lowercase: bool = False
    drop_punctuation: bool = False
    unknown: str | None = None  # A word in none of the model's classes gets this one. It is None if there are none.

    def __post_init__(self) -> None:
        if self.tokens is not None:
            require_choice("--tokens", self.tokens, KINDS)

    def completed_by(self, model: Tokenization) -> Tokenization:
        """These settings, with all that they leave open taken from a model's."""
        return Tokenization(
            self.tokens or model.tokens,
            self.lowercase or model.lowercase,
            self.drop_punctuation or model.drop_punctuation,
            model.unknown,
        )

    def lookup(self, token: str, terminals: Mapping[str, int]) -> int:
        """The terminal that stands for a token, or -1."""
        if token in terminals:
            return terminals[token]
        names = [escape_parentheses(token), unescape_parentheses(token)]
        if self.lowercase:
            names += [names[0].lower(), token.replace("-lrb-", "(").replace("-rrb-", ")")]
        if self.unknown:
            names += [*word_classes(token), self.unknown]
        return next((terminals[name] for name in names if name in terminals), -1)


def split_words(line: str) -> list[str]:
    """Split at white space. A no-break space between two visible characters is part of the token."""
    if line.isascii():
        return line.split()
    line = line.replace("\u200b", " ")
    return WORD.findall(line) if NO_BREAK.search(line) else line.split()


def escape_parentheses(token: str) -> str:
    return token.replace("(", "-LRB-").replace(")", "-RRB-")


def unescape_parentheses(token: str) -> str:
    return token.replace("-LRB-", "(").replace("-RRB-", ")")


def is_punctuation(token: str) -> bool:
    """Whether a word or a tag is punctuation. Signs that are read aloud, such as % and $, are not."""
    return bool(PUNCTUATION_NAMES.fullmatch(token)) or all(
        c == "`" or (unicodedata.category(c)[0] == "P" and c not in "#%&@§‰") for c in token
    )


def word_classes(word: str) -> list[str]:
    """The classes of a word, narrowest first: its shape with its last three, two, one and no letters."""
    letters = word if word.isalpha() else "".join(filter(str.isalpha, word))
    if not letters:
        shape = ""
    elif not letters[0].isupper():
        shape = "x"
    else:
        shape = "XX" if len(letters) > 1 and word.isupper() else "Xx"
    shape += "9" * any(map(str.isdigit, word)) + "-" * ("-" in word)
    endings = [word[-n:].lower() for n in (3, 2, 1) if len(word) > n and _is_letters(word[-n:])]
    return [*(f"<unk:{shape}:{ending}>" for ending in endings), f"<unk:{shape}>", UNKNOWN]


def _is_letters(text: str) -> bool:
    return text.isalpha() or all(unicodedata.category(c)[0] in "LM" for c in text)


def assign_classes(rare: Collection[str]) -> dict[str, str]:
    """For each rare word, the narrowest class that enough rare words share."""
    chains = {word: word_classes(word) for word in rare}
    support = Counter(name for chain in chains.values() for name in chain)
    return {
        word: next((name for name in chain if support[name] >= CLASS_SUPPORT), UNKNOWN)
        for word, chain in chains.items()
    }


def commonest(classes: Iterable[str]) -> str | None:
    """The class with the most words, which a word gets if it fits no other."""
    return next((name for name, _ in Counter(classes).most_common(1)), None)
