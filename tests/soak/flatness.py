"""What it means for the converter's resources to stay flat."""

from statistics import median
from typing import NamedTuple

LEAST_ROUNDS = 6
MEMORY_GROWTH = 1.0  # MB


class Usage(NamedTuple):
    """Taken at the same quiet moment of each round."""

    megabytes: float
    descriptors: int


def thirds(usages):
    """The middle and the last. In the first, bounded buffers and the allocator's pools fill."""
    size = len(usages) // 3
    return usages[-2 * size : -size], usages[-size:]


def growth(usages):
    middle, last = (median(usage.megabytes for usage in third) for third in thirds(usages))
    return last - middle


def leaks(usages):
    if len(usages) < LEAST_ROUNDS:
        yield f"{len(usages)} rounds cannot show that memory is flat; that takes {LEAST_ROUNDS}"
        return
    if growth(usages) > MEMORY_GROWTH:
        yield f"memory grew by {growth(usages):.1f} MB from the middle third to the last"
    # The least of a third, because a count can catch a file that is open only for a moment.
    first, last = usages[: len(usages) // 3], thirds(usages)[1]
    before, after = (min(usage.descriptors for usage in third) for third in (first, last))
    if after > before:
        yield f"descriptors rose from {before} to {after}"
