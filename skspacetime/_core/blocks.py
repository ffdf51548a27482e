"""Working through a large array in pieces."""


def slices(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(first, first + size) for first in range(0, length, size)]
