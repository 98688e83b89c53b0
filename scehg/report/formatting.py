"""Format counts, lists and numbers for use in sentences."""

from collections.abc import Sequence

from ..core.errors import listing


def format_count(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 edge" or "1,200 edges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_list(items: Sequence[object], max_items: int = 10, conjunction: str = "and") -> str:
    """Return a list such as "a, b and c", cut short after `max_items` items."""
    if 1 < len(items) <= max_items:
        return f"{listing(items[:-1], max_items)} {conjunction} {items[-1]}"
    return listing(items, max_items)


def format_number(value: float) -> str:
    """Return three significant digits. From 100 on, return the whole number rather than 1.23e+03."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")
