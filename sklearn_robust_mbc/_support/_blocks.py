"""Working through many rows a block at a time."""


def slices(length: int, size: int) -> list[slice]:
    """Return consecutive slices that cover ``length``, each of ``size`` but of at least 1."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]
