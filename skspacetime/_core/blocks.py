"""Working through a large array in pieces."""

_IN_CACHE = 500_000


def slices(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(first, min(first + size, length)) for first in range(0, length, size)]


def blocks(count: int, cells_each: int, most_cells: int = _IN_CACHE) -> list[slice]:
    """Slices of ``range(count)`` that are small enough to work on at once."""
    return slices(count, most_cells // max(cells_each, 1))
