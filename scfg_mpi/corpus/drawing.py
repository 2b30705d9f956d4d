"""A tree as an SVG picture."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape

LEVEL_HEIGHT, LETTER_WIDTH, GAP = 34, 8, 14  # These are in pixels.
SMALLEST_SCALE = 0.65  # A wide tree shrinks so far before it scrolls.
LABEL_STYLE, WORD_STYLE = ' fill="#2b7bba"', ' font-weight="bold"'
CONTROL_PICTURES = {point: 0x2400 + point for point in range(0x20)} | dict.fromkeys(
    [*range(0xD800, 0xE000), 0xFFFE, 0xFFFF], 0xFFFD
)


@dataclass
class _Node:
    text: str
    style: str
    depth: int
    x: float
    children: list[_Node] = field(default_factory=list)


def draw(events: Iterable[tuple[str | None, str | None]]) -> str:
    """Draw the events of `Tree.events`: leaves from left to right, each label over its children."""
    nodes: list[_Node] = []  # These are in preorder.
    open_phrases: list[int] = []  # The x of each of these is its left edge, until it closes.
    edge = 0.0  # This is the right edge of all that has been placed.

    def add(text: str, style: str) -> None:
        nodes.append(_Node(text, style, len(open_phrases), edge))
        if open_phrases:
            nodes[open_phrases[-1]].children.append(nodes[-1])

    for label, word in events:
        if label:
            add(label, LABEL_STYLE)
            open_phrases.append(len(nodes) - 1)
        if word is not None:
            add(word, WORD_STYLE)
            nodes[-1].x, edge = edge + _width(word) / 2, edge + _width(word)
        if label == "" or (label and word is not None):
            edge = _close(nodes, open_phrases.pop(), edge)
    height = LEVEL_HEIGHT * max((node.depth for node in nodes), default=0) + 24
    branches = "".join(
        f"M{node.x:.0f} {LEVEL_HEIGHT * node.depth + 21}L{child.x:.0f} {LEVEL_HEIGHT * child.depth + 3}"
        for node in nodes
        for child in node.children
    )
    texts = "".join(
        f'<text x="{node.x:.0f}" y="{LEVEL_HEIGHT * node.depth + 16}"{node.style}>{escape(visible(node.text))}</text>'
        for node in nodes
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{edge:.0f}" height="{height}" '
        f'viewBox="0 0 {edge:.0f} {height}" font-family="monospace" font-size="13" text-anchor="middle" '
        f'style="max-width:100%;min-width:{SMALLEST_SCALE * edge:.0f}px;height:auto" '
        f'fill="currentColor"><path d="{branches}" stroke="#9aa5b1" fill="none"/>{texts}</svg>'
    )


def visible(text: str) -> str:
    """The text with pictures for the characters that XML cannot hold."""
    return text.translate(CONTROL_PICTURES)


def _close(nodes: list[_Node], index: int, edge: float) -> float:
    """Centre a label over its children, which move right if it is wider than they are. Returns the new right edge."""
    node = nodes[index]
    left, half = node.x, _width(node.text) / 2
    node.x = (node.children[0].x + node.children[-1].x) / 2 if node.children else left
    if (shift := left + half - node.x) > 0:
        edge += shift
        for moved in nodes[index:]:
            moved.x += shift
    return max(edge, node.x + half)


def _width(text: str) -> int:
    return GAP + LETTER_WIDTH * sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
