"""Whole numbers as unbroken ranges."""

from collections.abc import Iterable


def ranges_of(numbers: Iterable[int]) -> tuple[tuple[int, int], ...]:
    """The first and last of each, in rising order."""
    ranges: list[tuple[int, int]] = []
    for number in sorted(set(numbers)):
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1] = (ranges[-1][0], number)
        else:
            ranges.append((number, number))
    return tuple(ranges)
