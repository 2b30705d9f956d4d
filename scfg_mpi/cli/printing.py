"""Results to standard output."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any


def print_json(result: Any, **more: Any) -> None:
    """A result's fields, but for the bulky ones that its repr leaves out too."""
    print(json.dumps(_plain(result) | _plain(more), allow_nan=False))


def print_lines(lines: Iterable[str]) -> None:
    sys.stdout.writelines(f"{line}\n" for line in lines)


def print_facts(facts: dict[str, Any], prefix: str = "") -> None:
    """A name and a value a line. Facts that are None are left out."""
    width = max(map(len, facts))
    print_lines(f"{prefix}{name:{width}}  {spelt(value)}" for name, value in facts.items() if value is not None)


def spelt(value: Any) -> str:
    if isinstance(value, float):
        return (
            "none"
            if math.isnan(value)
            else "infinite"
            if math.isinf(value)
            else f"{value:.{10 if abs(value) > 1e4 else 6}g}"
        )
    return ("no", "yes")[value] if isinstance(value, bool) else str(value)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value) if field.repr}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
