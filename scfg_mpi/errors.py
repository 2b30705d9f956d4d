"""How the package tells a user that something is wrong."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from itertools import islice


class InputError(ValueError):
    """Bad input or usage. Reads `place: cause; remedy`, where a place is `file` or `file:line`."""

    def __init__(self, cause: str, remedy: str = "", place: str = "") -> None:
        super().__init__((f"{place}: " if place else "") + cause + (f"; {remedy}" if remedy else ""))
        self.cause, self.remedy, self.place = cause, remedy, place


class BusyError(InputError):
    """Another job holds a file that this one needs. The same call may succeed later."""


class InputWarning(UserWarning):
    """Something was left out, guessed or changed, and the work went on."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def quote(text: str, limit: int = 60) -> str:
    """A user's text, made short and harmless for a message."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def some(items: Iterable[str], total: int, limit: int = 5) -> str:
    """The first few of `total` items, for a message."""
    shown = ", ".join(islice(items, limit))
    return shown if total <= limit else f"{shown} and {total - limit:,} more"


def counted(number: float, noun: str) -> str:
    return f"{number:,.15g} {noun}{'' if number == 1 else 's'}"


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    if value not in (choices := tuple(choices)):
        raise InputError(f"{option} cannot be {value!r}", f"choose from {', '.join(choices)}")


def require_at_least(option: str, value: float | None, least: float) -> None:
    """Refuse a number that is too small or not finite. None stands for an option not given."""
    if value is not None and not least <= value < float("inf"):
        raise InputError(f"{option} cannot be {value}", f"give a number of {least:g} or more")
