"""Find regions by their labels."""

from collections.abc import Sequence


def are_positions(names: Sequence[str]) -> bool:
    """Whether these are the numbers that stand in for names."""
    return list(names) == [str(index) for index in range(len(names))]
