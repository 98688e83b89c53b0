"""Counts, lists and numbers as a sentence needs them."""

from collections.abc import Sequence

from ..core.errors import listing


def counted(count: int, noun: str) -> str:
    """Give "1 edge" or "1,200 edges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(items: Sequence[object], most: int = 10, last: str = "and") -> str:
    """Give "a, b and c", and cut a list short after `most` items."""
    if 1 < len(items) <= most:
        return f"{listing(items[:-1], most)} {last} {items[-1]}"
    return listing(items, most)


def figure(value: float) -> str:
    """Give three significant digits, or else the whole number, which reads better than 1.23e+03."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")
