"""A tree as an SVG picture."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from html import escape

LEVEL, LETTER, GAP = 34, 8, 14  # pixels


def draw(events: Iterable[tuple[str | None, str | None]]) -> str:
    """Draw the events of `Tree.events`: leaves from left to right, each label over its children."""
    shapes: list[str] = []
    stack: list[tuple[str, float, list[float]]] = [("", 0, [])]  # label, left edge, children's centres
    edge, deepest = 0.0, 0

    def put(text: str, x: float, depth: int, children: list[float], style: str = "") -> None:
        y = LEVEL * depth + 16
        shapes.append(f'<text x="{x:.0f}" y="{y}"{style}>{escape(text)}</text>')
        for child in children:
            shapes.append(f'<path d="M{x:.0f} {y + 5}L{child:.0f} {y + LEVEL - 13}" stroke="#888"/>')

    for label, word in events:
        depth = len(stack) - 1
        if word is not None:
            width = max(_width(word), _width(label or ""))
            centre, edge = edge + width / 2, edge + width
            if label:
                put(label, centre, depth, [centre])
                depth += 1
            put(word, centre, depth, [], ' font-weight="bold"')
            stack[-1][2].append(centre)
        elif label:
            stack.append((label, edge, []))
        else:
            name, left, children = stack.pop()
            edge = max(edge, left + _width(name))
            centre = (children[0] + children[-1]) / 2 if children else (left + edge) / 2
            put(name, centre, depth - 1, children)
            stack[-1][2].append(centre)
        deepest = max(deepest, depth)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{edge:.0f}" height="{LEVEL * deepest + 24}" '
        f'font-family="monospace" font-size="13" text-anchor="middle" fill="currentColor">{"".join(shapes)}</svg>'
    )


def _width(text: str) -> int:
    return GAP + LETTER * sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
