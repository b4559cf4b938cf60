"""Dicts and lists that know the line of every entry."""

from collections.abc import Iterable
from typing import Any

Location = tuple[str | int, ...]


class Section(dict[str, Any]):
    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}


class Items(list[Any]):
    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: list[int] = []


def line_of(tree: Any, location: Iterable[str | int]) -> int:
    """The line of the deepest entry that exists along `location`."""
    line = 1
    for step in location:
        if isinstance(tree, Section) and str(step) in tree:
            line, tree = tree.lines[str(step)], tree[str(step)]
        elif isinstance(tree, Items) and isinstance(step, int) and step < len(tree):
            line, tree = tree.lines[step], tree[step]
    return line
