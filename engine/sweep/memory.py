"""Keeping NumPy's temporary arrays from going back to the system between operations."""

from functools import cache

import numpy as np

LARGEST_KEPT = 31 * 2**20
"""Just under the 32 MB to which glibc lets its threshold rise."""


@cache
def keep_freed_memory() -> None:
    """Spare a sweep the page faults that would otherwise take half its time.

    glibc maps each large block afresh, until it has seen one of that size freed (mallopt(3),
    M_MMAP_THRESHOLD). The block is never touched, so with other allocators this costs nothing.
    """
    np.empty(LARGEST_KEPT, dtype=np.uint8)
