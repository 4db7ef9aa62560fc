"""What keeps arithmetic within float64, and working arrays within memory."""

# Added to what may be 0, before a division or a logarithm.
TINY = 1e-300
# Added to a count or a sum in working units, so that an empty one divides by something.
TINY_COUNT = 1e-12
# Values are clipped to this size, so that their squares and differences are finite.
HUGE = 1e100
# Exponents are clipped here: the result is lost in any sum, and a lower one is a slow denormal.
LOG_NEGLIGIBLE = -80.0
# And here, so that the result is finite.
LOG_LARGEST = 700.0
# The numbers in one working array, which is about what a processor's cache holds.
BLOCK_NUMBERS = 2**18


def slices(length: int, size: int) -> list[slice]:
    """Return consecutive slices that cover ``length``, each of ``size`` but of at least 1."""
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def blocks(length: int, numbers_each: int) -> list[slice]:
    """Return such slices for items that each take this many numbers in a working array."""
    return slices(length, BLOCK_NUMBERS // numbers_each)
