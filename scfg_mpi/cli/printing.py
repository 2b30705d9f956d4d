"""Results to standard output."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any


def print_json(result: Any, **more: Any) -> None:
    """Print a result's fields, and `more`, as one object. The bulky fields that its repr omits are omitted here too."""
    print(json.dumps(_as_json(result) | _as_json(more), allow_nan=False))


def print_lines(lines: Iterable[str]) -> None:
    sys.stdout.writelines(f"{line}\n" for line in lines)


def print_facts(facts: dict[str, Any], prefix: str = "") -> None:
    """Print a name and its value on each line. Facts that are None are left out."""
    width = max(map(len, facts))
    print_lines(f"{prefix}{name:{width}}  {_as_text(value)}" for name, value in facts.items() if value is not None)


def _as_text(value: Any) -> str:
    """A value as a person reads it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if not math.isfinite(value):
        return "none" if math.isnan(value) else "infinite"
    return f"{value:.10g}" if abs(value) > 1e4 else f"{value:.6g}"


def _as_json(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _as_json(getattr(value, field.name)) for field in fields(value) if field.repr}
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
